"""Estimate a population from the overlap of incomplete lists."""
