"""Comparing, checking and stress-testing models, and running many of them."""
