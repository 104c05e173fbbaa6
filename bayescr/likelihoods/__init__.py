"""The mathematics of the models, on plain arrays.

Each is a likelihood of the M observed units, conditional on their being observed, with the
coefficients θ. A unit's *profile* y has yₛ = 1 for each list s that it is on. It is on some list
with the chance φ, and its *odds* of being missed are (1 − φ)/φ. A *row* is a set of w like units,
so the Horvitz–Thompson estimate is N̂ = Σ w/φ = M + Σ w·odds.
"""
