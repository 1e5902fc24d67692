"""Files as people really save them."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import torchio_motion as tm
from tests.support import SAMPLES, noise

pytestmark = pytest.mark.filterwarnings("ignore::torchio_motion.MotionWarning")
CLEAN = (
    "trans_x\ttrans_y\ttrans_z\trot_x\trot_y\trot_z\tnote\n"
    "0.5\t-1.25\t2\t0.01\t-0.02\t3e-03\tn/a\n"
    "1.5\t0.125\t-3\t0.04\t0.05\t-0.06\tcafé\n"
    "2.5\t1.234\t4\t0.07\t0.08\t0.09\t1.0\n"
)
BARE = (
    "0.5\t-1.25\t2\t0.01\t-0.02\t3e-03\n"
    "1.5\t0.125\t-3\t0.04\t0.05\t-0.06\n"
    "2.5\t1.234\t4\t0.07\t0.08\t0.09\n"
)


def quoted(text, separator):
    lines = []
    for line in text.splitlines():
        cells = [f'"{cell}"' for cell in line.split("\t")]
        lines.append(separator.join(cells) + "\n")
    return "".join(lines)


SAVINGS = {
    "semicolons and decimal commas": lambda text: text.replace("\t", ";").replace(".", ","),
    "tabs and decimal commas": lambda text: text.replace(".", ","),
    "spaces and decimal commas": lambda text: text.replace("\t", "  ").replace(".", ","),
    "commas": lambda text: text.replace("\t", ", "),
    "quoted": lambda text: quoted(text.replace(".", ","), ","),
    "quoted tabs": lambda text: quoted(text, "\t"),
    "padded upper case": lambda text: text.upper().replace("\t", " \t "),
    "title": lambda text: "Motion of run 2, 2024\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\t\t\t\t\t\t\n\n"),
    "trailing separator": lambda text: text.replace("\n", "\t\n").replace("\t", ","),
    "typographic minus": lambda text: text.replace("\t-", "\t\u2212"),
}


def read(tmp_path, content, **options):
    path = tmp_path / "a.par"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return tm.read_trajectory(path, interval=1, **options)


@pytest.mark.parametrize("text", [CLEAN, BARE], ids=["named", "bare"])
@pytest.mark.parametrize("saving", SAVINGS)
def test_layouts(tmp_path, text, saving):
    assert read(tmp_path, SAVINGS[saving](text)) == read(tmp_path, text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    assert read(tmp_path, CLEAN.replace("\n", "\r\n").encode(encoding)) == read(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.125", "0.l25", r"line 3, column 2 \(trans_y\): '0.l25' is not a number"),
        ("0.5\t", "x\t", "line 2, column 1"),
        ("1.5\t", "#DIV/0!\t", "line 3, column 1"),
        ("1.234", "1,234", "line 4, column 2.*decimal points"),
        ("0.125", "inf", "line 3, column 2"),
        ("0.125\t", "", "line 3: has 6 values"),
        ("0.125\t", "1\t2\t", "line 3: has 8 values"),
        ("0.07", "17", "line 4.*radians"),
        ("note", "rot_x", "more than one"),
    ],
)
def test_bad_cells_are_named(tmp_path, old, new, cause):
    with pytest.raises(tm.FileError, match=cause):
        read(tmp_path, CLEAN.replace(old, new))


def test_a_missing_value_is_bridged_and_keeps_the_clock(tmp_path):
    with pytest.warns(tm.MotionWarning, match="1 of 3 samples lack a value"):
        assert read(tmp_path, CLEAN.replace("0.125", "n/a")).times.tolist() == [0, 2]


def test_the_size_limit(tmp_path):
    with (tmp_path / "big.par").open("wb") as stream:
        stream.truncate(2**30 + 1)
    with pytest.raises(tm.FileError, match="over the limit"):
        tm.read_trajectory(tmp_path / "big.par")


@settings(max_examples=300)
@given(
    st.sampled_from([CLEAN, BARE, (SAMPLES / "trajectory-v1.tsv").read_text()]),
    st.lists(
        st.tuples(st.integers(0, 400), st.integers(0, 30), st.text('0.,;\t\n "#e-x\0', max_size=4)),
        max_size=4,
    ),
    st.sampled_from([None, *tm.traces.FORMATS]),
)
def test_damaged_text_gives_our_error_and_no_other(tmp_path, text, edits, kind):
    for start, length, insert in edits:
        text = text[:start] + insert + text[start + length :]
    with contextlib.suppress(tm.FileError):
        assert np.isfinite(read(tmp_path, text, format=kind).degrees).all()


def test_cues_become_nods(tmp_path):
    path = tmp_path / "events.tsv"
    path.write_text("onset\tduration\ttrial_type\n90.5\t5\tnod\n10\tn/a\trest\n30\t5\tnod\n")
    assert tm.traces.read_onsets(path, "nod", delay=1).tolist() == [31, 91.5]
    with pytest.raises(tm.FileError, match="nod, rest"):
        tm.traces.read_onsets(path)


def test_a_short_recording_holds_its_last_pose_and_warns(tmp_path):
    trace = read(tmp_path, CLEAN)
    data = noise(1, 8, 8, 8)
    with pytest.warns(tm.MotionWarning, match="last pose holds"):
        moved = tm.simulate(data, np.eye(4), trace, reference="none")
    assert moved.equal(tm.simulate(data, np.eye(4), trace.at([316]), reference="none"))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ("0.125\t", ""),
        ("0.125", "x"),
        ("0.125", "1\t2"),
        ("0.125", "n/a"),
        ("\n1.5", "\n\t\t\n1.5"),
    ],
)
def test_long_files_read_as_short_ones_do(tmp_path, monkeypatch, old, new):
    text = BARE * 800 + BARE.replace(old, new)
    outcomes = []
    for long in (2**30, 70_000):
        monkeypatch.setattr("torchio_motion._core.text_files.tables._LONG", long)
        try:
            outcomes.append(read(tmp_path, text))
        except tm.FileError as error:
            outcomes.append(str(error))
    assert outcomes[0] == outcomes[1]
