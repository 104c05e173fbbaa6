"""Figures from labelled tables."""
