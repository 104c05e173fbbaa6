"""Optimisers, intervals and samplers. They see a likelihood and priors, never a model family."""
