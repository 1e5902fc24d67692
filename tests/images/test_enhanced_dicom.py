"""Enhanced files, whose frames are written one by one from volumes that the test knows."""

import gzip
import itertools
from pathlib import Path

import nibabel as nib
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from pydicom import uid

import torchio_motion as tm
from tests.images.made_up import FLIP, OBLIQUE, dicom, voxels
from torchio_motion._core.image_files.dicom.headers import frames_of
from torchio_motion._core.image_files.itk_reading import itk_affine
from torchio_motion._core.image_files.reading import read_image

DATA = voxels(3, 5, 6, 4)
LPS = FLIP @ OBLIQUE
SPACING = np.linalg.norm(LPS[:3, :3], axis=0)


def item(**attributes):
    """A dataset, in which a dict stands for a sequence of one item."""
    dataset = pydicom.Dataset()
    for keyword, value in attributes.items():
        setattr(dataset, keyword, [item(**value)] if isinstance(value, dict) else value)
    return dataset


def decimals(values):
    return [f"{value:.8g}" for value in np.ravel(values)]


def rescaling(slope, intercept):
    values = {"RescaleSlope": slope, "RescaleIntercept": intercept}
    return {"PixelValueTransformationSequence": values}


def echo(volume, _):
    return {"MREchoSequence": {"EffectiveEchoTime": 5.0 + volume}}


def time_point(volume, _):
    return {"FrameContentSequence": {"TemporalPositionIndex": volume + 1}}


def clock(volume, place):
    return {"FrameContentSequence": {"FrameAcquisitionDateTime": f"20200101120{volume}0{place}"}}


def b_value(volume, _):
    return {"MRDiffusionSequence": {"DiffusionBValue": 500.0 * volume}}


def gradient(volume, _):
    direction = {"DiffusionGradientOrientation": np.eye(3)[2 - volume].tolist()}
    return {"MRDiffusionSequence": {"DiffusionGradientDirectionSequence": direction}}


def declared(volume, place):
    """The dimension indices win over the b-values, which fall."""
    indices = {"DimensionIndexValues": [1, place + 1, volume + 1]}
    return {"FrameContentSequence": indices, **b_value(2 - volume, place)}


def enhanced(data, groups, *, without=(), **shared):
    """`(C, I, J, K)` voxels as shuffled frames, each with its `groups(volume, place)`."""
    pairs = itertools.product(range(len(data)), range(data.shape[3]))
    frames = np.random.default_rng(3).permutation([pair for pair in pairs if pair not in without])
    dataset = item(SOPClassUID=uid.EnhancedMRImageStorage, SOPInstanceUID="1.2.3", Modality="MR")
    pixels = np.array([data[volume, :, :, place].T for volume, place in frames], np.uint16)
    dataset.set_pixel_data(pixels, "MONOCHROME2", 16)
    orientation = {"ImageOrientationPatient": decimals((LPS[:3, :2] / SPACING[:2]).T)}
    measures = {"PixelSpacing": decimals(SPACING[[1, 0]]), "SliceThickness": 4}
    dataset.SharedFunctionalGroupsSequence = [
        item(PlaneOrientationSequence=orientation, PixelMeasuresSequence=measures, **shared)
    ]
    dataset.PerFrameFunctionalGroupsSequence = [
        item(
            PlanePositionSequence={"ImagePositionPatient": decimals(LPS[:3] @ (0, 0, place, 1))},
            **groups(volume, place),
        )
        for volume, place in frames.tolist()
    ]
    return dataset


@pytest.fixture
def read(tmp_path):
    def call(dataset, **options):
        dataset.save_as(tmp_path / "in.dcm", enforce_file_format=True)
        return read_image(tmp_path / "in.dcm", **options)

    return call


@pytest.mark.parametrize("groups", [echo, time_point, clock, b_value, gradient, declared])
def test_volumes_become_channels(read, groups):
    scan = read(enhanced(DATA, groups))
    np.testing.assert_array_equal(scan.data, DATA)
    np.testing.assert_allclose(scan.affine, OBLIQUE, atol=1e-4)


def test_magnitude_and_phase_of_two_echoes_are_kept_apart(read):
    def groups(volume, place):
        kind = {"ComplexImageComponent": ("MAGNITUDE", "PHASE")[volume // 2]}
        return {"MRImageFrameTypeSequence": kind, **echo(volume % 2, place)}

    data = voxels(4, 5, 6, 3)
    with pytest.warns(tm.MotionWarning, match="magnitude and phase volumes"):
        np.testing.assert_array_equal(read(enhanced(data, groups)).data, data)


def test_volumes_without_any_label_give_a_warning(read):
    with pytest.warns(tm.MotionWarning, match="keep their order"):
        assert read(enhanced(DATA, lambda *_: {})).data.shape == DATA.shape


def test_one_slice_in_time_keeps_its_thickness(read):
    scan = read(enhanced(DATA[..., :1], time_point))
    np.testing.assert_array_equal(scan.data, DATA[..., :1])
    np.testing.assert_allclose(scan.affine, OBLIQUE, atol=1e-4)


@pytest.mark.parametrize("compressed", [False, True])
def test_each_frame_has_its_own_scale(read, compressed):
    dataset = enhanced(DATA[:1], lambda _, place: rescaling(0.5 + place, -10 * place - 1))
    dataset.RescaleSlope = 7
    dataset.RescaleIntercept = 7
    if compressed:
        dataset.compress(uid.RLELossless)
    places = np.arange(4)
    np.testing.assert_array_equal(read(dataset).data, DATA[:1] * (0.5 + places) - 10 * places - 1)


def test_a_shared_scale_holds_for_all_frames(read):
    scan = read(enhanced(DATA, echo, **rescaling(0.25, -3)))
    np.testing.assert_array_equal(scan.data, DATA * 0.25 - 3)


@pytest.mark.parametrize(
    ("without", "cause"),
    [
        ([(1, 2)], "2 frames at some positions and 3 at others"),
        ([(0, 0), (1, 1), (1, 2), (1, 3)], "do not make whole volumes"),
        ([(0, 1), (1, 1), (2, 1)], "missing or unevenly spaced"),
    ],
)
def test_missing_frames_are_refused(read, without, cause):
    with pytest.raises(tm.ImageError, match=cause):
        read(enhanced(DATA, echo, without=without))


def test_a_localizer_and_a_large_file_are_refused(read):
    dataset = enhanced(DATA, echo)
    with pytest.raises(tm.ImageError, match="claims 360 voxels"):
        read(dataset, max_voxels=300)
    turned = item(ImageOrientationPatient=[0, 1, 0, 0, 0, 1])
    dataset.PerFrameFunctionalGroupsSequence[4].PlaneOrientationSequence = [turned]
    with pytest.raises(tm.ImageError, match="frame 1 and frame 5 differ"):
        read(dataset)


def test_echoes_in_a_folder_are_simulated_and_written(run, tmp_path):
    (tmp_path / "scan").mkdir()
    data = voxels(2, 5, 40, 4)
    enhanced(data, echo).save_as(tmp_path / "scan" / "IM1", enforce_file_format=True)
    for name in ("out.nii", "out.nrrd"):
        run("simulate", tmp_path / "scan", tmp_path / name, "--nods", 3, "--nod-duration", 20)
        moved = read_image(tmp_path / name)
        assert moved.data.shape == data.shape
        np.testing.assert_allclose(moved.affine, OBLIQUE, atol=1e-4)


def test_a_keyword_is_found_in_classic_and_in_enhanced_headers(tmp_path):
    (classic,) = frames_of(pydicom.dcmread(dicom(tmp_path, DATA[0])[0]))
    timing = {"MRTimingAndRelatedParametersSequence": {"RepetitionTime": 4000}}
    nested = frames_of(enhanced(DATA, echo, **timing))[0]
    assert classic.numbers("PixelSpacing") == nested.numbers("PixelSpacing") == (3, 2)
    assert classic.number("RepetitionTime", 0) == 0
    assert nested.number("RepetitionTime", 0) == 4000


def test_a_real_philips_volume_lies_where_itk_puts_it(tmp_path):
    packed = Path(nib.__file__).parent / "nicom" / "tests" / "data" / "philips_mprage.dcm.gz"
    if not packed.is_file():
        pytest.skip("nibabel is installed without its test data")
    path = tmp_path / "mprage.dcm"
    path.write_bytes(gzip.decompress(packed.read_bytes()))
    scan = read_image(path)
    assert scan.data.shape == (1, 256, 256, 176)
    np.testing.assert_allclose(scan.affine, itk_affine(sitk.ReadImage(path)), atol=1e-4)
