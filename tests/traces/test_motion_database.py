"""The JSON files of the Brain MRI Motion Database."""

import json

import numpy as np
import pytest

import torchio_motion as tm
from tests.support import rotation


def written(
    folder, axes="X=RL | Y=PA | Z=SI", stamps=("23:59:59.9", "00:00:00.000000", "00:00:00.4")
):
    poses = [
        np.column_stack([rotation((2 * n, 0, 0)), np.array([1, 2, 3]) * n]) for n in (0, 0.5, 1)
    ]
    entries = {f"M{i + 1}{j + 1}": [pose[i, j] for pose in poses] for i, j in np.ndindex(3, 4)}
    content = {
        "MetaData": {"CoordinateSystem": axes},
        "MotionData": [{"TimeStamp": stamps, **entries}],
    }
    path = folder / "scan.json"
    path.write_text(json.dumps(content, indent=1))
    return path


def test_its_axes_are_turned_to_ras_and_its_clock_runs_past_midnight(tmp_path):
    trace = tm.read_trajectory(written(tmp_path))
    assert trace.times == pytest.approx([0, 0.1, 0.5])
    assert trace.degrees[-1] == pytest.approx([-2, 0, 0])
    assert trace.translation[-1] == pytest.approx([-1, 2, -3])
    assert trace.recorded


def test_unknown_axes_need_a_calibration_and_a_damaged_file_is_refused(tmp_path):
    with pytest.raises(tm.FileError, match="CoordinateSystem"):
        tm.read_trajectory(written(tmp_path, axes="tracker"))
    own = tm.read_trajectory(written(tmp_path, axes="tracker"), calibration=np.eye(4))
    assert own.translation[-1] == pytest.approx([1, 2, 3])
    with pytest.raises(tm.FileError, match="1 time stamps and 3 poses"):
        tm.read_trajectory(written(tmp_path, stamps=["10:00:00"]))
    (tmp_path / "scan.json").write_text('{"MotionData": [{"M11": [1')
    with pytest.raises(tm.FileError, match="is not a file of"):
        tm.read_trajectory(tmp_path / "scan.json")
