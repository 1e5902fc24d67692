"""Each file is built from its format's definition, at angles large enough to show a wrong order."""

import json

import nibabel as nib
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from nitransforms.io import afni, fsl
from scipy.spatial.transform import Rotation

import torchio_motion as tm
from tests.support import SAMPLES, centre, make_affine, noise, restore, wander

pytestmark = pytest.mark.filterwarnings("ignore::torchio_motion.MotionWarning")
RNG = np.random.default_rng(0)
ANGLES = RNG.uniform(-0.7, 0.7, (5, 3))
SHIFTS = RNG.uniform(-9, 9, (5, 3))
LPS = np.diag([-1, -1, 1, 1])
TABLE = {"units": {"length": "mm", "angle": "deg"}}


@pytest.fixture(params=["RAS", "LAS", "PSR"])
def reference(request):
    oblique = make_affine((2, 3, 4), (9, -6, 12), (5, 9, -20))
    data, affine = restore(noise(1, 6, 7, 8) ** 4, oblique, request.param)
    return nib.Nifti1Image(data[0].numpy(), affine)


def about(order, angles, pivot=(0, 0, 0)):
    """`R (x - c) + c + t`, where upper-case `order` lists R's factors from left to right."""
    turns = Rotation.from_euler(order, angles).as_matrix()
    matrices = np.tile(np.eye(4), (5, 1, 1))
    matrices[:, :3, :3] = turns
    matrices[:, :3, 3] = pivot - turns @ pivot + SHIFTS
    return matrices


def read(path, rows=None, header="", interval=2, **options):
    """Read a file, after writing the blocks of columns in `rows` to it."""
    if rows is not None:
        np.savetxt(path, np.column_stack(rows), header=header, comments="")
    return tm.read_trajectory(path, interval=interval, **options)


def same(trajectory, matrices, atol=1e-4):
    np.testing.assert_allclose(trajectory.matrices(), matrices, atol=atol)


def mcflirt_corrections(reference):
    """The matrices that MCFLIRT means by ANGLES and SHIFTS: about the centroid, in FSL's frame."""
    weights = reference.get_fdata() - reference.get_fdata().min()
    if np.linalg.det(reference.affine) > 0:
        weights = weights[::-1]
    centroid = (np.indices(weights.shape) * weights).sum(axis=(1, 2, 3)) / weights.sum()
    return about("XYZ", -ANGLES, centroid * reference.header.get_zooms())


def by_nitransforms(corrections, reference):
    transforms = [fsl.FSLLinearTransform(matrix) for matrix in corrections]
    return [transform.to_ras(reference=reference, moving=reference) for transform in transforms]


def test_mcflirts_parameters_in_three_layouts(tmp_path, reference):
    expected = by_nitransforms(mcflirt_corrections(reference), reference)
    hcp = np.hstack([SHIFTS, np.degrees(ANGLES)])
    changes = np.diff(hcp, axis=0, prepend=hcp[:1])
    layouts = [
        ("a.par", [ANGLES, SHIFTS], ""),
        ("rp_b.txt", [ANGLES, SHIFTS], "rot_x rot_y rot_z trans_x trans_y trans_z"),
        ("any.txt", [hcp, changes], ""),
    ]
    for name, rows, header in layouts:
        same(read(tmp_path / name, rows, header, reference_image=reference), expected)


def test_mcflirts_matrices(tmp_path, reference):
    corrections = mcflirt_corrections(reference)
    for number, matrix in enumerate(corrections):
        np.savetxt(tmp_path / f"MAT_{number:04}", matrix)
    same(read(tmp_path, reference_image=reference), by_nitransforms(corrections, reference))


def test_eddy_gives_the_movement_about_the_grids_centre(tmp_path, reference):
    middle = (np.array(reference.shape) - 1) / 2 * reference.header.get_zooms()
    corrections = np.linalg.inv(about("XYZ", -ANGLES, middle))
    path = tmp_path / "a.eddy_parameters"
    found = read(path, [SHIFTS, ANGLES, SHIFTS], reference_image=reference)
    same(found, by_nitransforms(corrections, reference))


def test_spm_and_fatnav(tmp_path):
    corrections = about("XYZ", ANGLES * [-1, 1, -1])
    same(read(tmp_path / "rp_a.txt", [SHIFTS, ANGLES]), np.linalg.inv(corrections))
    for content in (
        {"fitpars": np.hstack([SHIFTS, np.degrees(ANGLES)]).T},
        {"MPos": {"mats": corrections.transpose(1, 2, 0)}},
    ):
        scipy.io.savemat(tmp_path / "a.mat", content)
        same(read(tmp_path / "a.mat"), np.linalg.inv(corrections))


def test_afnis_parameters(tmp_path):
    affine = make_affine((2, 3, 4), origin=(5, 9, -20))
    upright = nib.Nifti1Image(noise(6, 7, 8).numpy(), affine)
    pivot = centre(affine, upright.shape) * [-1, -1, 1]
    expected = LPS @ np.linalg.inv(about("YXZ", ANGLES[:, ::-1], pivot)) @ LPS
    rows = [np.degrees(ANGLES), SHIFTS[:, [2, 0, 1]]]
    numbered_rows = [np.arange(5), *rows, SHIFTS[:, :2]]
    same(read(tmp_path / "a.1D", rows, reference_image=upright), expected)
    same(read(tmp_path / "dfile", numbered_rows, reference_image=upright), expected)


def test_afnis_matrices_against_nitransforms(tmp_path, reference):
    path = tmp_path / "a.aff12.1D"
    rows = about("YXZ", ANGLES)[:, :3].reshape(5, 12)
    found = read(path, [rows], reference_image=reference)
    theirs = afni.AFNILinearTransformArray.from_filename(path)
    same(found, theirs.to_ras(reference=reference, moving=reference))


def test_itk_with_a_fixed_point(tmp_path):
    lines = ["#Insight Transform File V1.0"]
    for matrix in about("xyz", ANGLES):
        parameters = [*matrix[:3, :3].flat, *matrix[:3, 3]]
        lines.append("Transform: AffineTransform_double_3_3")
        lines.append("Parameters: " + " ".join(map(str, parameters)))
        lines.append("FixedParameters: 1 2 3")
    (tmp_path / "x.txt").write_text("\n".join(lines))
    same(read(tmp_path / "x.txt"), LPS @ about("xyz", ANGLES, (1, 2, 3)) @ LPS)


def test_tracoline_across_midnight(tmp_path):
    poses = about("xyz", ANGLES)
    align = about("zxy", ANGLES)[0]
    clock = ["23:59:59.900", "23:59:59.950", "00:00:00.000", "00:00:00.050", "00:00:00.100"]
    lines = [f"{i + 7} 0 12:00:00.000 {time}" for i, time in enumerate(clock)]
    (tmp_path / "s_TIM.tst").write_text("Point Cloud Number\n" + "\n".join(lines))
    np.savetxt(tmp_path / "s_ALN1.tsa", align, header="Version 3\n1 2 3 4 5", comments="")
    rows = [np.arange(7, 12), poses.reshape(5, 16), np.ones(5)]
    found = read(tmp_path / "s_POA.tsp", rows, "Reference frame 7\nFrame Number A11", interval=None)
    frame = np.diag([-1, 1, -1, 1]) @ align
    same(found, frame @ np.linalg.inv(poses) @ np.linalg.inv(frame))
    np.testing.assert_allclose(found.times, np.arange(5) / 20, atol=1e-9)


def test_tracoline_without_a_clock_counts_frames(tmp_path):
    rows = [[7, 8, 10, 11, 15], about("xyz", ANGLES).reshape(5, 16)]
    found = read(tmp_path / "s_POA.tsp", rows, "Frame Number A11", interval=0.5)
    assert found.times.tolist() == [0, 0.5, 1.5, 2, 4]


def test_xpace_skips_drop_outs_and_errors(tmp_path):
    quaternions = Rotation.from_euler("xyz", ANGLES).as_quat()
    lines = ["# libXPACE log file", "@-7 -4 -13 ( 0 0 0 ) 1"]
    for frame, status in enumerate("++!~+"):
        microseconds = 5_000_000 + 20_000 * frame
        pose = "{} {} {} ( {} {} {} ) {}".format(*SHIFTS[frame], *quaternions[frame])
        lines.append(f"{frame} {microseconds} {pose} {status} 0 0 *")
        lines.append("[1] - -.-- ( -.-- ) -")
    (tmp_path / "a.log").write_text("\n".join(lines))
    found = read(tmp_path / "a.log", interval=None)
    same(found, about("xyz", ANGLES)[[0, 1, 3, 4]])
    np.testing.assert_allclose(found.times, [0, 0.02, 0.06, 0.08])


def test_named_tables(tmp_path):
    path = tmp_path / "a.txt"
    expected = about("zxy", ANGLES[:, [2, 0, 1]])
    times = np.arange(5) * 20
    header = "t[ms] x_m y_m z_m rx(rad) ry(rad) rz(rad)"
    found = read(path, [times, SHIFTS / 1000, ANGLES], header, order="zxy")
    same(found, expected)
    assert found.times[1] == 0.02
    quaternions = Rotation.from_matrix(expected[:, :3, :3]).as_quat()
    same(read(path, [quaternions, SHIFTS], "qx qy qz q0 Tx Ty Tz", **TABLE), expected)
    roles = {f"m{row}{column}": 4 * row + column for row, column in np.ndindex(3, 4)}
    same(read(path, [expected.reshape(5, 16)], columns=roles, **TABLE), expected)


def test_named_tables_need_units_and_an_order(tmp_path):
    path = tmp_path / "a.txt"
    with pytest.raises(tm.FileError, match="unit of x"):
        read(path, [SHIFTS, ANGLES], "x y z pitch roll yaw")
    with pytest.raises(tm.FileError, match="order="):
        read(path, [SHIFTS, ANGLES], "x y z rx ry rz", **TABLE)


@pytest.fixture
def bids_recording(tmp_path):
    """In 0.1 s the head moves 2 mm forwards, and turns 30 degrees about the leftward axis."""
    channels = ["name\tcomponent\ttype\ttracked_point\tunits"]
    for kind, unit in (("POS", "m"), ("ORNT", "deg")):
        channels += [f"{kind}{axis}\t{axis}\t{kind}\tHead\t{unit}" for axis in "xyz"]
    (tmp_path / "a_channels.tsv").write_text("\n".join(channels))
    frame = {"SpatialAxes": "ALS", "RotationOrder": "ZXY", "RotationRule": "right-hand"}
    (tmp_path / "a_motion.json").write_text(json.dumps({"SamplingFrequency": 10, **frame}))
    np.savetxt(tmp_path / "a_motion.tsv", [[1, 1, 1, 0, 0, 0], [1.002, 1, 1, 0, 30, 0]])
    return tmp_path / "a_motion.tsv"


def test_bids_motion_in_another_frame(bids_recording):
    found = tm.read_trajectory(bids_recording)
    np.testing.assert_allclose(found.translation[1], [0, 2, 0], atol=1e-9)
    np.testing.assert_allclose(found.degrees[1], [-30, 0, 0], atol=1e-9)
    assert found.times[1] == 0.1


def test_units_override_those_of_bids_channels(bids_recording):
    found = tm.read_trajectory(bids_recording, units={"length": "cm"})
    np.testing.assert_allclose(found.translation[1], [0, 0.02, 0], atol=1e-9)


def test_bids_channels_cannot_be_mapped(bids_recording):
    with pytest.raises(tm.FileError, match="unknown key 'x'"):
        tm.read_trajectory(bids_recording, columns={"x": 1})


def test_an_order_without_euler_angles_warns(tmp_path):
    quaternions = Rotation.from_euler("xyz", ANGLES).as_quat()
    with pytest.warns(tm.MotionWarning, match="order is not used"):
        read(tmp_path / "a.txt", [quaternions], "qx qy qz qw", order="zxy")
    tm.write_trajectory(wander(), tmp_path / "a_motion.tsv")
    with pytest.warns(tm.MotionWarning, match="order is not used"):
        read(tmp_path / "a_motion.tsv", order="zxy")


def test_an_interval_for_our_own_format_warns():
    with pytest.warns(tm.MotionWarning, match="interval is not used"):
        tm.read_trajectory(SAMPLES / "trajectory-v1.tsv", interval=2)


def test_a_reference_image_places_a_motion_in_our_own_format(tmp_path, reference):
    motion = wander(frame="image")
    expected = motion.resolve(reference.affine, reference.shape)
    tm.write_trajectory(motion, tmp_path / "open.tsv")
    tm.write_trajectory(motion, tmp_path / "placed.tsv", reference_image=reference)
    assert tm.read_trajectory(tmp_path / "open.tsv", reference_image=reference) == expected
    assert tm.read_trajectory(tmp_path / "placed.tsv") == expected


@pytest.mark.parametrize("name", ["a.par", "rp_a.txt", "a_motion.tsv"])
def test_exports_read_back(tmp_path, reference, name):
    motion = wander(6, 40, 10, center=(3, -50, 8), frame="image")
    tm.write_trajectory(motion, tmp_path / name, reference_image=reference)
    expected = motion.resolve(reference.affine, reference.shape).matrices()
    same(read(tmp_path / name, reference_image=reference), expected, 1e-5)


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=6, max_size=6),
    st.sampled_from([None, (0.1, -1e-20, 3)]),
    st.sampled_from(["world", "image"]),
    st.integers(1, 3),
)
def test_our_format_is_lossless(tmp_path, pose, center, frame, count):
    times = np.arange(count) / 3 - 1
    poses = np.tile(pose, (count, 1))
    motion = tm.Trajectory(times, poses[:, :3], poses[:, 3:], center, frame, "hold")
    tm.write_trajectory(motion, tmp_path / "a.tsv")
    assert tm.read_trajectory(tmp_path / "a.tsv") == motion


def test_version_1_files_open():
    nod = tm.motion.nod([10], center=(0, -20, -80))
    assert tm.read_trajectory(SAMPLES / "trajectory-v1.tsv") == nod
    found = tm.read_trajectory(SAMPLES / "v1_motion.tsv")
    np.testing.assert_allclose(found.at([11]).degrees, [[15, 0, 0]], atol=1e-9)


def test_nothing_is_guessed(tmp_path):
    with pytest.raises(tm.FileError, match="format="):
        read(tmp_path / "spm_motion.txt", [SHIFTS, ANGLES])
    with pytest.raises(tm.FileError, match="interval="):
        read(tmp_path / "sub-1_run-1_mcf.par", [ANGLES, SHIFTS], interval=None)
    for run in (1, 2):
        (tmp_path / f"sub-1_run-{run}_bold.json").write_text(f'{{"RepetitionTime": {run / 2}}}')
    with pytest.warns(tm.MotionWarning, match="reference_image"):
        assert read(tmp_path / "sub-1_run-1_mcf.par", interval=None).times[1] == 0.5


def test_the_fmriprep_matched_set(shared):
    folder = shared / "traces" / "fmriprep" / "matched_set"
    table = next(folder.glob("*.tsv"))
    image = next(folder.glob("*.gz"))
    itk = read(next(folder.glob("*.txt")))
    same(read(table, reference_image=image), itk.matrices(), 1e-3)

    volume = nib.load(image)
    pivot = centre(volume.affine, volume.shape)
    centred = tm.Trajectory.from_matrices(itk.times, itk.matrices(), pivot)
    ours = tm.motion.framewise_displacement(centred, "jenkinson")
    theirs = np.genfromtxt(table, names=True)["rmsd"][1:]
    np.testing.assert_allclose(ours, theirs, atol=1e-3)


def test_framewise_displacement_equals_fmripreps_column(shared):
    for path in shared.glob("traces/fmriprep/**/*.tsv"):
        theirs = np.genfromtxt(path, names=True, delimiter="\t")["framewise_displacement"][1:]
        np.testing.assert_allclose(tm.motion.framewise_displacement(read(path)), theirs, atol=1e-9)


@pytest.mark.parametrize(
    ("pattern", "kind", "rest"),
    [
        ("fsl_par/n*", "fsl", 182),
        ("fsl_par/r*", None, 55),
        ("spm_rp/*", "spm", 0),
        ("afni/*", None, None),
    ],
)
def test_real_files_rest_at_their_reference(shared, pattern, kind, rest):
    path = next((shared / "traces").glob(pattern))
    sizes = tm.motion.rms_displacement(read(path, format=kind))
    assert 0.05 < sizes.max() < 5
    if rest is not None:
        assert sizes[rest] < 1e-6
