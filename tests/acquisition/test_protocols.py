"""DICOM headers, and sidecars that depart from BIDS, give the protocol that was run."""

import numpy as np
import pytest
from pydicom import Dataset, uid

import torchio_motion as tm
from torchio_motion._core.grid import Grid
from torchio_motion._core.image_files.reading import read_image, read_protocol
from torchio_motion.acquisition.directions import voxel_direction
from torchio_motion.cli._scan_options import sidecar_fields

pytestmark = pytest.mark.filterwarnings("ignore:.*assuming")

AXIAL = [1, 0, 0, 0, 1, 0]
ORIENTATIONS = [AXIAL, [0, 1, 0, 0, 0, -1], [0, 0, 1, -1, 0, 0], [0.6, 0.8, 0, 0, 0, -1]]
CLASSIC = {"ScanningSequence": "SE", "RepetitionTime": 4000, "EchoTime": 90, "EchoTrainLength": 4}


def item(**attributes):
    dataset = Dataset()
    dataset.update(attributes)
    return dataset


def picture(**attributes):
    dataset = item(Modality="MR", MRAcquisitionType="2D", SeriesInstanceUID="1.2.3")
    dataset.SOPClassUID = uid.MRImageStorage
    dataset.set_pixel_data(np.ones((8, 12), np.uint16), "MONOCHROME2", 16)
    dataset.update(attributes)
    return dataset


def save(dataset, path):
    dataset.save_as(path, enforce_file_format=True)
    return path


def read(**fields):
    return tm.Acquisition.from_metadata(fields, "scan", fallbacks={"phase_encode": "AP"})


@pytest.mark.parametrize("orientation", ORIENTATIONS)
@pytest.mark.parametrize(("side", "axis"), [("ROW", 0), ("COL", 1)])
def test_a_series_gives_its_protocol_on_the_grid_that_is_read(tmp_path, orientation, side, axis):
    normal = np.cross(orientation[:3], orientation[3:])
    for index in range(3):
        dataset = picture(**CLASSIC, InPlanePhaseEncodingDirection=side, PixelSpacing=[1, 1])
        dataset.ImageOrientationPatient = orientation
        dataset.ImagePositionPatient = (5.0 * index * normal).round(3).tolist()
        save(dataset, tmp_path / f"{index}.dcm")
    scan = read_image(tmp_path)
    found = tm.Acquisition.from_sidecar(tmp_path)
    grid = Grid.of(scan.affine, scan.data.shape)
    assert scan.protocol == sidecar_fields("", tmp_path)[0]
    assert scan.protocol["NumberOfSlices"] == 3
    assert (found.sequence, found.repetition_time, found.echo_train) == ("tse", 4, 4)
    assert voxel_direction(found.phase_encode, grid)[0] == axis
    assert voxel_direction(found.slice_axis, grid)[0] == 2


def test_functional_groups_give_the_protocol(tmp_path):
    groups = item(
        MRTimingAndRelatedParametersSequence=[item(RepetitionTime=9000, EchoTrainLength=16)],
        MREchoSequence=[item(EffectiveEchoTime=90.0)],
        MRModifierSequence=[item(InversionRecovery="YES", InversionTimes=2500.0)],
        MRFOVGeometrySequence=[item(InPlanePhaseEncodingDirection="COLUMN")],
        PlaneOrientationSequence=[item(ImageOrientationPatient=AXIAL)],
    )
    dataset = picture(EchoPulseSequence="SPIN", SharedFunctionalGroupsSequence=[groups])
    found = tm.Acquisition.from_sidecar(save(dataset, tmp_path / "IM1"))
    assert (found.sequence, found.phase_encode, found.echo_train) == ("tse", "AP", 16)
    assert (found.repetition_time, found.inversion_time) == (9, 2.5)


def test_private_attributes_of_ge_give_the_time_and_the_acceleration(tmp_path):
    dataset = picture(**CLASSIC)
    dataset.private_block(0x19, "GEMS_ACQU_01", create=True).add_new(0x5A, "FL", 1.5e8)
    dataset.private_block(0x43, "GEMS_PARM_01", create=True).add_new(0x83, "DS", [0.5, 1])
    fields = read_protocol(save(dataset, tmp_path / "a.dcm"))
    assert (fields["AcquisitionDuration"], fields["ParallelReductionFactorInPlane"]) == (150, 2)


def test_the_protocol_text_of_siemens_gives_the_undersampling(tmp_path):
    text = b"### ASCCONV BEGIN ###\nsPat.lAccelFactPE = 3\nsKSpace.ucPhasePartialFourier = 0x4\n"
    dataset = picture(**CLASSIC)
    dataset.private_block(0x29, "SIEMENS CSA HEADER", create=True).add_new(0x20, "OB", text)
    fields = read_protocol(save(dataset, tmp_path / "a.dcm"))
    assert (fields["ParallelReductionFactorInPlane"], fields["PartialFourier"]) == (3, 0.75)


def test_a_damaged_number_costs_only_its_own_field(tmp_path):
    path = save(picture(**CLASSIC), tmp_path / "a.dcm")
    path.write_bytes(path.read_bytes().replace(b"4000", b"slow"))
    protocol = read_image(path).protocol
    assert "RepetitionTime" not in protocol
    assert protocol["EchoTime"] == 0.09


def test_brukers_factors_are_a_train_and_a_gain_in_speed():
    found = read(
        Manufacturer="Bruker",
        ScanningSequence="Bruker:RARE",
        SliceThickness=0.5,
        RepetitionTime=[2.5, 3],
        PartialFourier=[1, 1.25],
        ParallelReductionFactorInPlane=6,
    )
    assert (found.sequence, found.echo_train, found.acceleration) == ("tse", 6, 1)
    assert (found.partial_fourier, found.repetition_time) == (0.8, 2.5)
    assert "the first of the 2 values of RepetitionTime" in found.assumptions


def test_more_lines_never_shorten_a_guessed_time():
    fields = {"SequenceName": "spcir", "RepetitionTime": 5, "EchoTrainLength": 140}
    times = [read(**fields, AcquisitionMatrixPE=lines).duration for lines in range(130, 160, 4)]
    assert times == sorted(times)
    assert times[0] < times[-1] == 720


def test_a_philips_volume_without_a_factor_gets_a_typical_one():
    fields = {"Manufacturer": "Philips", "MRAcquisitionType": "3D", "SequenceName": "T1TFE"}
    assert read(**fields).acceleration == 2
    assert read(**fields, ParallelAcquisitionTechnique="NONE").acceleration == 1


def test_an_inversion_with_a_large_flip_angle_is_guessed_to_be_a_spin_echo():
    found = read(MRAcquisitionType="3D", InversionTime=0.3, EchoTime=0.005, FlipAngle=90)
    assert found.sequence == "tse3d"
    assert "is a guess" in found.assumptions[0]


def test_the_two_repetition_times_of_bids_mean_an_mprage():
    found = read(RepetitionTimePreparation=5, RepetitionTimeExcitation=0.007)
    assert (found.sequence, found.repetition_time) == ("mprage", 5)
