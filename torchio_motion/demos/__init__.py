"""Experiments from end to end, on data that needs no download."""

from ..phantoms import imageable
from ._explorer import explore_head, explore_worm
from ._head import head
from ._pet import pet
from ._worm import worm
from ._worm_scan import WormScan

__all__ = ["WormScan", "explore_head", "explore_worm", "head", "imageable", "pet", "worm"]
