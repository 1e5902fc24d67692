"""What the random transforms that use our engine have in common."""

import dataclasses
from typing import Any

import numpy as np

from .._core import checks
from ..acquisition.acquisition import as_acquisition
from .fixed import checked_effects
from .torchio_base import _RandomMotion


class _DrawnMotion(_RandomMotion):
    """Holds what goes unchanged to each `TrajectoryMotion` that is drawn."""

    def __init__(
        self,
        *,
        acquisition: Any = None,
        shared: bool = True,
        compensation: Any = None,
        field: Any = None,
        deformation: Any = None,
        preserve_zeros: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.acquisition: Any = None if acquisition is None else as_acquisition(acquisition)
        self.shared = checks.flag("shared", shared)
        effects = checked_effects(compensation, field, deformation, preserve_zeros)
        self.__dict__.update(effects)
        self._effect_names = list(effects)
        self.args_names = ["acquisition", "shared", *effects]

    def _passed_on(self, rng: np.random.Generator, acquisition: Any = None) -> dict[str, Any]:
        """Each draw has noise of its own."""
        sequence = as_acquisition(acquisition or self.acquisition)
        if sequence.snr or sequence.phase:
            sequence = dataclasses.replace(sequence, seed=int(rng.integers(2**31)))
        options = {name: getattr(self, name) for name in self._effect_names}
        options["compensation"] = [
            dataclasses.replace(m, seed=int(rng.integers(2**31))) if hasattr(m, "seed") else m
            for m in options["compensation"] or ()
        ]
        return options | {"acquisition": sequence}
