"""Motion as MONAI transforms (extra `monai`)."""

from .transforms.monai_adapter import HeadMotion, HeadMotiond, RandHeadMotion, RandHeadMotiond

__all__ = ["HeadMotion", "HeadMotiond", "RandHeadMotion", "RandHeadMotiond"]
