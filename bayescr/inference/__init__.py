"""Optimisers, intervals and samplers. They see a likelihood and priors, never a model family.

θ is the coefficients, M the number observed and N the population's size. A *row* of w like units,
each observed with the chance φ, has the *odds* (1 − φ)/φ of being missed. ξ is the ratio of the
number missed to what the model expects. A *point* u is θ on the priors' unbounded scale.
"""
