"""The ISMRMRD file, against the standard's definitions and mrpro's reconstructions."""

import shutil

import nibabel as nib
import numpy as np
import pytest
import torch

import torchio_motion as tm
from tests.support import SAMPLES, Blobs, error, make_affine, noise, restore, wander
from torchio_motion import Acquisition
from torchio_motion.acquisition.settings import SEQUENCES

ismrmrd = pytest.importorskip("ismrmrd")

pytestmark = pytest.mark.filterwarnings("ignore:No vendor information")

AFFINE = make_affine((9, 8, 10), (5, 9, -14), (-30, 12, 7))
LPS = np.array([-1, -1, 1])
CALIBRATION = ismrmrd.ACQ_IS_PARALLEL_CALIBRATION
CALIBRATION_AND_IMAGING = ismrmrd.ACQ_IS_PARALLEL_CALIBRATION_AND_IMAGING


class File:
    """An ISMRMRD file, as the format's own library reads it."""

    def __init__(self, path):
        self.path = path
        dataset = ismrmrd.Dataset(str(path), "dataset", create_if_needed=False)
        self.header = ismrmrd.xsd.CreateFromDocument(dataset.read_xml_header())
        self.encoding = self.header.encoding[0]
        self.lines = [dataset.read_acquisition(i) for i in range(dataset.number_of_acquisitions())]
        self.poses = dataset.read_array("poses", 0)
        self.sensitivities = dataset.read_array("sensitivities", 0)
        dataset.close()

    def flagged(self, flag):
        return [line for line in self.lines if line.is_flag_set(flag)]

    def planes(self, flag):
        return sorted({line.idx.kspace_encode_step_1 for line in self.flagged(flag)})

    def steps(self):
        """LPS mm between voxels, in rows for the partitions, the phase and the readout."""
        space = self.encoding.encodedSpace
        line = self.lines[0]
        return np.array(
            [
                np.array(line.slice_dir) * space.fieldOfView_mm.z / space.matrixSize.z,
                np.array(line.phase_dir) * space.fieldOfView_mm.y / space.matrixSize.y,
                np.array(line.read_dir) * space.fieldOfView_mm.x / space.matrixSize.x,
            ]
        )

    def reconstruct(self):
        """The `(slices, z, y, x)` mean of the averages, and the LPS mm of each of its voxels."""
        matrix = self.encoding.encodedSpace.matrixSize
        shape = (matrix.z, matrix.y, matrix.x)
        slices = self.encoding.encodingLimits.slice.maximum + 1
        averages = self.encoding.encodingLimits.average.maximum + 1
        samples = np.zeros((len(self.sensitivities), slices, *shape), complex)
        centres = np.zeros((slices, 1, 1, 1, 3))
        for line in self.lines:
            place = (line.idx.slice, line.idx.kspace_encode_step_2, line.idx.kspace_encode_step_1)
            samples[:, *place] += line.data / averages
            centres[line.idx.slice] = line.position[:]
        axes = (2, 3, 4)
        coil_images = np.fft.ifftn(np.fft.ifftshift(samples, axes), axes=axes, norm="ortho")
        coil_images = np.fft.fftshift(coil_images, axes)
        maps = self.sensitivities.swapaxes(1, 2).reshape(coil_images.shape)
        image = (maps.conj() * coil_images).sum(0) / (np.abs(maps) ** 2).sum(0)
        return image, centres + from_middle(shape) @ self.steps()


def stored_sample(version, folder):
    """A copy, since the library opens its files for writing."""
    return File(shutil.copy(SAMPLES / f"raw-v{version}.h5", folder))


def from_middle(shape):
    return np.moveaxis(np.indices(shape), 0, -1) - np.array(shape) // 2


def values_at(points, data, affine):
    """The voxels at LPS points, which must be the centres of all the voxels."""
    voxels = nib.affines.apply_affine(np.linalg.inv(affine), LPS * points)
    nearest = np.rint(voxels).astype(int)
    np.testing.assert_allclose(voxels, nearest, atol=1e-3)
    places = np.ravel_multi_index(np.moveaxis(nearest, -1, 0), data.shape[1:])
    assert len(np.unique(places)) == data.numel()
    return data.numpy().ravel()[places]


@pytest.fixture
def write(tmp_path):
    def write(data, affine, motion, scan):
        path = tmp_path / "raw.h5"
        tm.kspace.acquire(data, affine, motion, scan, "none").to_ismrmrd(path)
        return File(path)

    return write


@pytest.mark.parametrize("sequence", SEQUENCES)
@pytest.mark.parametrize(
    ("shape", "codes", "direction"),
    [((4, 8, 6), "RAS", "AP"), ((4, 8, 6), "LIA", "LR"), ((5, 7, 3), "PSR", "SI")],
)
def test_every_sequence_reconstructs_in_place(write, sequence, shape, codes, direction):
    data = torch.complex(noise(1, *shape), noise(1, *shape, seed=1))
    data, affine = restore(data, AFFINE, codes)
    scan = Acquisition(direction, sequence=sequence, coils=2, averages=2)
    motion = wander(size=1)
    file = write(data, affine, motion, scan)
    image, points = file.reconstruct()
    moved = tm.simulate(data, affine, motion, scan, "none")
    assert error(image, values_at(points, moved, affine)) < 2e-3
    line = file.lines[0]
    normal = np.cross(line.read_dir[:], line.phase_dir[:])
    np.testing.assert_allclose(line.slice_dir[:], normal, atol=1e-6)


def test_each_record_is_the_spectrum_of_the_head_at_its_pose(write):
    shape = (20, 22, 24)
    blobs = Blobs(AFFINE, shape)
    motion = wander(size=3)
    file = write(blobs.still(), AFFINE, motion, Acquisition(sequence="mprage"))
    times = np.array([line.user_float[0] for line in file.lines])
    assert (np.diff(times) > 0).all()
    stamps = [line.acquisition_time_stamp for line in file.lines]
    np.testing.assert_allclose(stamps, 1000 * times, atol=0.6)
    np.testing.assert_allclose(file.poses, motion.resolve(AFFINE, shape).matrices(times), atol=1e-4)

    matrix = file.encoding.encodedSpace.matrixSize
    sizes = np.array([matrix.z, matrix.y, matrix.x])
    radians_per_mm = 2 * np.pi * from_middle(sizes) / sizes @ np.linalg.inv(LPS * file.steps()).T
    expected = []
    for line, pose in zip(file.lines, file.poses, strict=True):
        k = radians_per_mm[line.idx.kspace_encode_step_2, line.idx.kspace_encode_step_1]
        total = 0
        for weight, mean, spread in zip(blobs.weights, blobs.means, blobs.covariances, strict=True):
            offset = nib.affines.apply_affine(pose, mean) - LPS * line.position[:]
            turned = k @ pose[:3, :3]
            total += weight * np.exp(-(turned @ spread * turned).sum(-1) / 2 - 1j * k @ offset)
        expected.append(total / np.sqrt(sizes.prod()))
    assert error([line.data[0] for line in file.lines], expected) < 2e-3


@pytest.mark.parametrize("sequence", ["mprage", "gre2d"])
def test_storage_does_not_change_the_file(write, sequence):
    data = noise(1, 4, 8, 6)
    scan = Acquisition(sequence=sequence)
    first = write(data, AFFINE, wander(size=1), scan)
    second = write(*restore(data, AFFINE, "PIL"), wander(size=1), scan)
    for field in ("position", "read_dir", "phase_dir", "slice_dir", "user_float"):
        found = [getattr(line, field)[:] for line in second.lines]
        expected = [getattr(line, field)[:] for line in first.lines]
        np.testing.assert_allclose(found, expected, atol=1e-4)
    assert error([line.data for line in second.lines], [line.data for line in first.lines]) < 2e-3


@pytest.mark.parametrize(("direction", "expected"), [("AP", (0, 1, 0)), ("LR", (-1, 0, 0))])
def test_lines_count_up_along_the_phase_direction(write, direction, expected):
    file = write(noise(1, 8, 8, 1), np.eye(4), None, Acquisition(direction, partial_fourier=0.75))
    assert [line.idx.kspace_encode_step_1 for line in file.lines] == [2, 3, 4, 5, 6, 7]
    np.testing.assert_allclose(file.lines[0].phase_dir[:], expected, atol=1e-6)
    limit = file.encoding.encodingLimits.kspace_encoding_step_1
    assert (limit.minimum, limit.maximum, limit.center) == (2, 7, 4)


@pytest.mark.parametrize("sequence", SEQUENCES)
def test_flags_open_and_close_each_slice_once(write, sequence):
    scan = Acquisition(sequence=sequence, view_order="centric", averages=2)
    file = write(noise(1, 3, 6, 3), AFFINE, None, scan)
    for counter in ("slice", "repetition"):
        groups = {}
        for line in file.lines:
            groups.setdefault(getattr(line.idx, counter), []).append(line.scan_counter)
        first = file.flagged(getattr(ismrmrd, f"ACQ_FIRST_IN_{counter.upper()}"))
        last = file.flagged(getattr(ismrmrd, f"ACQ_LAST_IN_{counter.upper()}"))
        assert {line.scan_counter for line in first} == {group[0] for group in groups.values()}
        assert {line.scan_counter for line in last} == {group[-1] for group in groups.values()}
    (final,) = file.flagged(ismrmrd.ACQ_LAST_IN_MEASUREMENT)
    assert final.scan_counter == len(file.lines) - 1


def test_flags_open_and_close_the_phase_encoding_of_each_partition(write):
    file = write(noise(1, 3, 6, 4), AFFINE, None, Acquisition(sequence="gre3d"))
    for line in file.lines:
        plane = line.idx.kspace_encode_step_1
        assert line.is_flag_set(ismrmrd.ACQ_FIRST_IN_ENCODE_STEP1) == (plane == 0)
        assert line.is_flag_set(ismrmrd.ACQ_LAST_IN_ENCODE_STEP1) == (plane == 5)


@pytest.mark.parametrize("direction", ["AP", "PA"])
def test_calibration_lines_off_the_regular_pattern_are_not_imaging(write, direction):
    scan = Acquisition(direction, sequence="gre2d", coils=4, acceleration=3, calibration_lines=8)
    file = write(noise(1, 6, 20, 1), AFFINE, None, scan)
    assert file.planes(CALIBRATION_AND_IMAGING) == [7, 10, 13]
    assert file.planes(CALIBRATION) == [6, 8, 9, 11, 12]
    imaging = [line for line in file.lines if not line.is_flag_set(CALIBRATION)]
    assert [line.idx.kspace_encode_step_1 for line in imaging] == [1, 4, 7, 10, 13, 16, 19]
    assert file.encoding.parallelImaging.accelerationFactor.kspace_encoding_step_1 == 3
    assert file.encoding.parallelImaging.calibrationMode.value == "embedded"
    assert file.lines[0].channel_mask[:] == [0b1111] + [0] * 15


def test_the_timing_alone_gives_a_fully_sampled_file(write):
    scan = Acquisition(acceleration=2, calibration_lines=4)
    file = write(noise(1, 1, 12, 4), AFFINE, None, scan)
    assert len(file.lines) == 12
    assert not file.flagged(CALIBRATION) + file.flagged(CALIBRATION_AND_IMAGING)
    assert file.encoding.parallelImaging.accelerationFactor.kspace_encoding_step_1 == 1
    assert file.encoding.parallelImaging.calibrationMode.value == "other"


def test_the_header_has_the_timing_that_was_run_in_milliseconds(write):
    data = noise(1, 3, 8, 2)
    scan = Acquisition(duration=20, sequence="mprage", inversion_time=0.9, echo_time=0.00303)
    timing = write(data, AFFINE, None, scan).header.sequenceParameters
    assert (timing.TR, timing.TE, timing.TI) == ([2500], [3.03], [900])

    scan = Acquisition(sequence="tse", repetition_time=3, echo_train=4, echo_spacing=0.012)
    file = write(data, AFFINE, None, scan)
    timing = file.header.sequenceParameters
    assert (timing.TR, timing.TI, timing.echo_spacing) == ([3000], [], [12])
    assert file.encoding.echoTrainLength == 4


def test_shear_is_exact_between_slices_and_gives_a_warning_in_a_slab(write):
    data = noise(1, 4, 6, 3)
    affine = np.diag([2.0, 2, 5, 1])
    affine[1, 2] = 1
    file = write(data, affine, None, Acquisition(sequence="gre2d"))
    image, points = file.reconstruct()
    assert error(image, values_at(points, data, affine)) < 1e-5
    assert file.encoding.encodedSpace.fieldOfView_mm.z == pytest.approx(5)

    with pytest.warns(tm.MotionWarning, match="11 degrees off a right angle"):
        line = write(data, affine, None, Acquisition(sequence="gre3d")).lines[0]
    directions = np.array([line.read_dir[:], line.phase_dir[:], line.slice_dir[:]])
    np.testing.assert_allclose(directions @ directions.T, np.eye(3), atol=1e-6)


@pytest.mark.parametrize(("version", "voxels_off"), [(1, (-0.5, -0.5, 0)), (2, (0, 0, 0))])
def test_the_stored_samples_open(tmp_path, version, voxels_off):
    data = torch.arange(96.0).reshape(1, 4, 8, 3)
    affine = np.diag([2.0, 3, 4, 1])
    file = stored_sample(version, tmp_path)
    assert file.header.userParameters.userParameterLong[0].value == version
    image, points = file.reconstruct()
    points = points - LPS * (affine[:3, :3] @ voxels_off)
    assert error(image, values_at(points, data, affine)) < 1e-5


def test_the_newest_sample_is_what_is_written_now(write, tmp_path):
    data = torch.arange(96.0).reshape(1, 4, 8, 3)
    file = write(data, np.diag([2.0, 3, 4, 1]), None, Acquisition(sequence="gre3d"))
    stored = stored_sample(2, tmp_path)
    assert file.header == stored.header
    assert [line.flags for line in file.lines] == [line.flags for line in stored.lines]
    assert error([line.data for line in file.lines], [line.data for line in stored.lines]) < 1e-5


@pytest.fixture(scope="module")
def mrpro():
    return pytest.importorskip("mrpro")


def read_with(mrpro, file, **options):
    trajectory = mrpro.data.traj_calculators.KTrajectoryCartesian()
    return mrpro.data.KData.from_file(file.path, trajectory, **options)


def dicom_voxels(folder):
    """The `(frames, rows, columns)` values of a multi-frame DICOM file, and their LPS mm."""
    import pydicom

    (path,) = folder.iterdir()
    dicom = pydicom.dcmread(path)
    pixels = np.moveaxis(np.indices((dicom.Rows, dicom.Columns)), 0, -1)
    points = []
    for frame in dicom.PerFrameFunctionalGroupsSequence:
        corner = np.array(frame.PlanePositionSequence[0].ImagePositionPatient, float)
        cosines = np.array(frame.PlaneOrientationSequence[0].ImageOrientationPatient, float)
        spacing = np.array(frame.PixelMeasuresSequence[0].PixelSpacing, float)
        points.append(corner + pixels * spacing @ cosines.reshape(2, 3)[::-1])
    return dicom.pixel_array, np.array(points)


@pytest.mark.parametrize("sequence", SEQUENCES)
@pytest.mark.parametrize(("codes", "direction"), [("RAS", "AP"), ("LIA", "RL")])
def test_mrpro_puts_each_voxel_where_it_was(mrpro, write, tmp_path, sequence, codes, direction):
    data, affine = restore(noise(1, 4, 8, 6), AFFINE, codes)
    scan = Acquisition(direction, sequence=sequence)
    motion = wander(size=1)
    kdata = read_with(mrpro, write(data, affine, motion, scan))
    assert not kdata.header.acq_info.orientation.is_improper.any()
    image = mrpro.algorithms.reconstruction.DirectReconstruction(kdata, csm=None)(kdata)
    image.to_dicom_folder(tmp_path / "dicom")
    values, points = dicom_voxels(tmp_path / "dicom")
    expected = values_at(points, tm.simulate(data, affine, motion, scan, "none"), affine)
    assert error(values / values.max(), expected / expected.max()) < 2e-3


def test_mrpro_unfolds_an_accelerated_scan(mrpro, write):
    data = noise(1, 4, 24, 10)
    timing = {"repetition_time": 2.3, "inversion_time": 0.9, "echo_time": 0.003}
    scan = Acquisition(sequence="mprage", coils=8, acceleration=2, calibration_lines=8, **timing)
    file = write(data, AFFINE, None, scan)
    is_calibration = mrpro.data.acq_filters.is_coil_calibration_acquisition
    assert read_with(mrpro, file, acquisition_filter_criterion=is_calibration).shape[-2] == 8
    kdata = read_with(mrpro, file)
    assert kdata.shape[-2] == 12
    assert [*kdata.header.tr, *kdata.header.ti, *kdata.header.te] == pytest.approx(
        [*timing.values()]
    )

    maps = torch.from_numpy(file.sensitivities).transpose(1, 2)[None]
    sense = mrpro.algorithms.reconstruction.IterativeSENSEReconstruction(
        kdata, csm=mrpro.operators.SensitivityOp(maps), n_iterations=30
    )
    image = sense(kdata).data[0, 0]
    points = file.lines[0].position[:] + from_middle(image.shape) @ file.steps()
    assert error(image, values_at(points, data, AFFINE)) < 2e-3
