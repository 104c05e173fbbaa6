"""The mathematics of the models, on plain arrays."""
