"""`DualSystem`: two lists, each stratum on its own."""

from bayescr.families.dual_system.family import DualSystem

__all__ = ["DualSystem"]
