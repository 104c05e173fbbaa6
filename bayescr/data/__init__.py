"""Capture data, its readers and the bundled examples. Knows nothing of models."""

from bayescr.data import datasets
from bayescr.data.captures import Captures
from bayescr.data.readers.read import read_captures

__all__ = ["Captures", "datasets", "read_captures"]
