"""`OneList`: one list, and the number of times that each unit is on it."""

from bayescr.families.one_list.family import OneList

__all__ = ["OneList"]
