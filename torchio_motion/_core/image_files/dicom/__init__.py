"""Read DICOM: a folder of slices, or an enhanced file of many frames."""

from ._series import read_dicom_file, read_dicom_folder, read_dicom_protocol
from ._stack import READER

__all__ = ["READER", "read_dicom_file", "read_dicom_folder", "read_dicom_protocol"]
