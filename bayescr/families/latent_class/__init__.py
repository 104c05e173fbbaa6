"""`LatentClass`: hidden classes that each have their own chance on every list."""

from bayescr.families.latent_class.family import LatentClass

__all__ = ["LatentClass"]
