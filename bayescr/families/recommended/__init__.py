"""`recommended`: the model that we would defend for these data."""

from bayescr.families.recommended.family import recommended

__all__ = ["recommended"]
