"""The PyMC model that `to_pymc()` hands to the user."""
