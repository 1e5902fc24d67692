"""Motions and sequences are values: they never change, and survive being stored."""

import copy
import dataclasses
import json
import pickle

import numpy as np
import pytest

import torchio_motion as tm
from tests.support import wander
from torchio_motion._core.records import Record

WAVEFORM = tm.Waveform([0, 1], [2, 3])
RECORDS = [
    (wander(center=(1, 2, 3)), "center"),
    (WAVEFORM, "values"),
    (tm.Deformation((0, 1, 0), WAVEFORM), "displacement"),
    (tm.FieldChange([0, 1], [2, 3]), "hertz"),
    (tm.Acquisition(sensitivities=np.ones((2, 1, 1, 1))), "sensitivities"),
]


@dataclasses.dataclass(frozen=True, eq=False)
class Holder(Record):
    poses: tm.Trajectory

    def __post_init__(self):
        self._set(poses=tm.Trajectory.coerce(self.poses))


def through_pickle(record):
    return pickle.loads(pickle.dumps(record))


@pytest.mark.parametrize("duplicate", [through_pickle, copy.deepcopy])
@pytest.mark.parametrize(("record", "name"), RECORDS)
def test_a_copy_is_equal_and_read_only(record, name, duplicate):
    twin = duplicate(record)
    assert twin == record
    assert hash(twin) == hash(record)
    with pytest.raises(ValueError, match="read-only"):
        getattr(twin, name)[0] = 9


def test_a_trajectory_nests_in_plain_data():
    holder = Holder(wander())
    assert Holder.from_dict(json.loads(json.dumps(holder.to_dict()))) == holder


def test_a_stored_trajectory_needs_only_its_version_and_times():
    assert tm.Trajectory.from_dict({"version": 1, "times": [0]}) == tm.Trajectory([0])
    with pytest.raises(tm.TrajectoryError, match="needs a format version"):
        tm.Trajectory.from_dict({"times": [0]})
    with pytest.raises(tm.TrajectoryError, match="needs times"):
        tm.Trajectory.from_dict({"version": 1})
