"""Motion as MONAI transforms (extra `monai`)."""

from .transforms.adapters.monai import HeadMotion, HeadMotiond, RandHeadMotion, RandHeadMotiond

__all__ = ["HeadMotion", "HeadMotiond", "RandHeadMotion", "RandHeadMotiond"]
