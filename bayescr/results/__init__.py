"""Point fits and posteriors, which answer the same questions in the same shape."""
