"""`AreaFrame`: a list census and an area sample."""

from bayescr.families.area_frame.family import AreaFrame

__all__ = ["AreaFrame"]
