"""Capture data, its readers and the bundled examples. Knows nothing of models."""

from bayescr.data.captures import Captures

__all__ = ["Captures"]
