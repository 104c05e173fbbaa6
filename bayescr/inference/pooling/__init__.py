"""Models with pooled effects: the Laplace marginal, and a start for the samplers.

These are generalised linear mixed models. The predictors η hold the coefficients β and the random
effects σ·z, for standard deviations σ and standard normal z.
"""
