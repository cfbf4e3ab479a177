"""Image files made for tests, in formats that the package does not write."""

import numpy as np
import pydicom


def write_dicom(
    folder, volume, turn=None, *, prefix="IM", suffix=".dcm", series=1, first=1, syntax=""
):
    """A CT series whose names and numbers run against its positions; the files, by position."""
    turn = np.eye(3) if turn is None else turn
    folder.mkdir(exist_ok=True)
    files = []
    for z, plane in enumerate(volume):
        data, number = pydicom.Dataset(), first + len(volume) - z
        data.SOPClassUID, data.Modality = pydicom.uid.CTImageStorage, "CT"
        data.set_pixel_data(plane, "MONOCHROME2", 12)
        data.SeriesInstanceUID, data.SeriesNumber = f"1.2.3.{series}", series
        data.InstanceNumber, data.SliceThickness, data.PixelSpacing = number, 4, [0.75, 0.5]
        data.RescaleSlope, data.RescaleIntercept = 1, -1024
        data.ImageOrientationPatient = turn.T[:2].ravel().round(8).tolist()
        data.ImagePositionPatient = ([-12.5, 30, 7] + 2.5 * z * turn[:, 2]).round(6).tolist()
        if syntax == "RLELossless":
            data.compress(pydicom.uid.RLELossless)
        elif syntax:
            data.file_meta.TransferSyntaxUID = getattr(pydicom.uid, syntax)
        files.append(folder / f"{prefix}{number}{suffix}")
        data.save_as(files[-1], enforce_file_format=True)
    return files
