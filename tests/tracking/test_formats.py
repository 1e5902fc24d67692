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
    data, affine = restore(
        noise(1, 6, 7, 8) ** 4, make_affine((2, 3, 4), (9, -6, 12), (5, 9, -20)), request.param
    )
    return nib.Nifti1Image(data[0].numpy(), affine)


def about(order, angles, pivot=(0, 0, 0)):
    """`R (x - c) + c + t`, where upper-case `order` lists R's factors from left to right."""
    matrices = np.tile(np.eye(4), (5, 1, 1))
    matrices[:, :3, :3] = turns = Rotation.from_euler(order, angles).as_matrix()
    matrices[:, :3, 3] = pivot - turns @ pivot + SHIFTS
    return matrices


def read(path, rows=None, header="", **options):
    if rows is not None:
        np.savetxt(path, np.column_stack(rows), header=header, comments="")
    return tm.read_trajectory(path, **{"interval": 2} | options)


def same(trajectory, matrices, atol=1e-4):
    np.testing.assert_allclose(trajectory.matrices(), matrices, atol=atol)


def test_the_fsl_family_against_nitransforms(tmp_path, reference):
    data = reference.get_fdata() - reference.get_fdata().min()
    zooms = reference.header.get_zooms()
    data = data[::-1] if np.linalg.det(reference.affine) > 0 else data
    centroid = (np.indices(data.shape) * data).sum(axis=(1, 2, 3)) / data.sum() * zooms

    def movement(corrections):
        return [
            fsl.FSLLinearTransform(m).to_ras(reference=reference, moving=reference)
            for m in corrections
        ]

    corrections = about("XYZ", -ANGLES, centroid)
    image = {"reference_image": reference}
    expected = movement(corrections)
    hcp = np.hstack([SHIFTS, np.degrees(ANGLES)])
    same(read(tmp_path / "a.par", [ANGLES, SHIFTS], **image), expected)
    same(
        read(
            tmp_path / "rp_b.txt",
            [ANGLES, SHIFTS],
            "rot_x rot_y rot_z trans_x trans_y trans_z",
            **image,
        ),
        expected,
    )
    same(
        read(tmp_path / "any.txt", [hcp, np.diff(hcp, axis=0, prepend=hcp[:1])], **image), expected
    )
    (tmp_path / "a.mat").mkdir()
    for i, matrix in enumerate(corrections):
        np.savetxt(tmp_path / "a.mat" / f"MAT_{i:04}", matrix)
    same(read(tmp_path / "a.mat", **image), expected)
    eddy = about("XYZ", -ANGLES, (np.array(data.shape) - 1) / 2 * zooms)
    same(
        read(tmp_path / "a.eddy_parameters", [SHIFTS, ANGLES, SHIFTS], **image),
        movement(np.linalg.inv(eddy)),
    )


def test_spm_and_fatnav(tmp_path):
    corrections = about("XYZ", ANGLES * [-1, 1, -1])
    same(read(tmp_path / "rp_a.txt", [SHIFTS, ANGLES]), np.linalg.inv(corrections))
    for content in (
        {"fitpars": np.hstack([SHIFTS, np.degrees(ANGLES)]).T},
        {"MPos": {"mats": corrections.transpose(1, 2, 0)}},
    ):
        scipy.io.savemat(tmp_path / "a.mat", content)
        same(read(tmp_path / "a.mat"), np.linalg.inv(corrections))


def test_afni(tmp_path, reference):
    upright = nib.Nifti1Image(reference.dataobj, make_affine((2, 3, 4), origin=(5, 9, -20)))
    movement = np.linalg.inv(
        about("YXZ", ANGLES[:, ::-1], centre(upright.affine, upright.shape) * [-1, -1, 1])
    )
    rows = [np.degrees(ANGLES), SHIFTS[:, [2, 0, 1]]]
    same(read(tmp_path / "a.1D", rows, reference_image=upright), LPS @ movement @ LPS)
    same(
        read(tmp_path / "dfile", [np.arange(5), *rows, SHIFTS[:, :2]], reference_image=upright),
        LPS @ movement @ LPS,
    )
    found = read(
        tmp_path / "a.aff12.1D", [movement[:, :3].reshape(5, 12)], reference_image=reference
    )
    theirs = afni.AFNILinearTransformArray.from_filename(tmp_path / "a.aff12.1D")
    same(found, theirs.to_ras(reference=reference, moving=reference))


def test_itk_with_a_fixed_point(tmp_path):
    blocks = [
        "Transform: AffineTransform_double_3_3\nParameters: "
        f"{' '.join(map(str, [*m[:3, :3].flat, *m[:3, 3]]))}\nFixedParameters: 1 2 3\n"
        for m in about("xyz", ANGLES)
    ]
    (tmp_path / "x.txt").write_text("#Insight Transform File V1.0\n" + "".join(blocks))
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


def test_xpace_skips_drop_outs_and_errors(tmp_path):
    lines = ["# libXPACE log file", "@-7 -4 -13 ( 0 0 0 ) 1"]
    for i, (t, q) in enumerate(
        zip(SHIFTS, Rotation.from_euler("xyz", ANGLES).as_quat(), strict=True)
    ):
        pose = "{} {} {} ( {} {} {} ) {}".format(*t, *q)
        lines += [f"{i} {5e6 + 2e4 * i:.0f} {pose} {'++!~+'[i]} 0 0 *", "[1] - -.-- ( -.-- ) -"]
    (tmp_path / "a.log").write_text("\n".join(lines))
    found = read(tmp_path / "a.log", interval=None)
    same(found, about("xyz", ANGLES)[[0, 1, 3, 4]])
    np.testing.assert_allclose(found.times, [0, 0.02, 0.06, 0.08])


def test_named_tables(tmp_path):
    path = tmp_path / "a.txt"
    expected = about("zxy", ANGLES[:, [2, 0, 1]])
    times = np.arange(5) * 20
    found = read(
        path,
        [times, SHIFTS / 1000, ANGLES],
        "t[ms] x_m y_m z_m rx(rad) ry(rad) rz(rad)",
        order="zxy",
    )
    same(found, expected)
    assert found.times[1] == 0.02
    quaternions = Rotation.from_matrix(expected[:, :3, :3]).as_quat()
    same(read(path, [quaternions, SHIFTS], "qx qy qz q0 Tx Ty Tz", **TABLE), expected)
    roles = {f"m{i // 4}{i % 4}": i for i in range(12)}
    same(read(path, [expected.reshape(5, 16)], columns=roles, **TABLE), expected)
    with pytest.raises(tm.FileError, match="unit of x"):
        read(path, [SHIFTS, ANGLES], "x y z pitch roll yaw")
    with pytest.raises(tm.FileError, match="order="):
        read(path, [SHIFTS, ANGLES], "x y z rx ry rz", **TABLE)


def test_bids_motion_in_another_frame(tmp_path):
    rows = [
        f"{k}{a}\t{a}\t{k}\tHead\t{u}" for k, u in (("POS", "m"), ("ORNT", "deg")) for a in "xyz"
    ]
    (tmp_path / "a_channels.tsv").write_text(
        "\n".join(["name\tcomponent\ttype\ttracked_point\tunits", *rows])
    )
    frame = {"SpatialAxes": "ALS", "RotationOrder": "ZXY", "RotationRule": "right-hand"}
    (tmp_path / "a_motion.json").write_text(json.dumps({"SamplingFrequency": 10, **frame}))
    found = read(
        tmp_path / "a_motion.tsv",
        [[[1, 1, 1], [1.002, 1, 1]], [[0, 0, 0], [0, 30, 0]]],
        interval=None,
    )
    np.testing.assert_allclose(found.translation[1], [0, 2, 0], atol=1e-9)
    np.testing.assert_allclose(found.degrees[1], [-30, 0, 0], atol=1e-9)
    assert found.times[1] == 0.1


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
    motion = tm.Trajectory(
        np.arange(count) / 3 - 1, [pose[:3]] * count, [pose[3:]] * count, center, frame, "hold"
    )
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
    table, itk, image = (next(folder.glob(f"*{end}")) for end in (".tsv", ".txt", ".gz"))
    found = read(table, reference_image=image)
    same(found, read(itk).matrices(), 1e-3)
    rmsd = np.genfromtxt(table, names=True)["rmsd"][1:]
    centred = read(itk)
    centred = tm.Trajectory.from_matrices(
        centred.times, centred.matrices(), centre(nib.load(image).affine, nib.load(image).shape)
    )
    np.testing.assert_allclose(
        tm.motion.framewise_displacement(centred, "jenkinson"), rmsd, atol=1e-3
    )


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
    sizes = tm.motion.rms_displacement(read(next((shared / "traces").glob(pattern)), format=kind))
    assert 0.05 < sizes.max() < 5
    assert rest is None or sizes[rest] < 1e-6
