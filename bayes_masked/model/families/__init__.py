"""Life distributions, one to a file, each stated by its log cumulative hazard and its log hazard."""

from importlib import import_module

from ..family_names import FAMILY_NAMES
from .base import LifeFamily, Shape, Shapes
from .location_scale import LocationScale

__all__ = ["FAMILIES", "LifeFamily", "LocationScale", "Shape", "Shapes"]

FAMILIES: dict[str, LifeFamily] = {name: import_module(f".{name}", __name__).FAMILY for name in FAMILY_NAMES}
