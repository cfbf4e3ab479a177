"""Odd numbers in headers, in every format; and who is blamed when a file cannot be read."""

import errno
import json

import mrcfile
import nibabel
import numpy as np
import pydicom
import pytest
import tifffile

import napari_curvilinear as cl
from tests.support import image_files as make

VOLUME = np.arange(5 * 20 * 30, dtype=np.uint16).reshape(5, 20, 30)
BYTES = VOLUME.astype(np.uint8)


def edited(path, old, new):
    assert old.encode() in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()))


def ome(path, size):
    sizes = {f"PhysicalSize{letter}": 0.125 for letter in "ZYX"}
    tifffile.imwrite(path, VOLUME, metadata={"axes": "ZYX", **sizes})
    tifffile.tiffcomment(path, tifffile.tiffcomment(path).replace("0.125", str(size)))


def nifti(path, size):
    header = nibabel.Nifti2Header()
    header.set_data_shape(VOLUME.shape)
    header.set_xyzt_units("mm")
    header["pixdim"][1:4] = size
    path.write_bytes(header.binaryblock + bytes(4 + 4 * VOLUME.size))


def nrrd(path, size):
    fields = f'sizes: 30 20 5\nspacings: {size} {size} {size}\nunits: "mm" "mm" "mm"'
    header = f"NRRD0004\ntype: uchar\ndimension: 3\nencoding: raw\n{fields}\n\n"
    path.write_bytes(header.encode() + BYTES.tobytes())


def metaimage(path, size):
    fields = f"DimSize = 30 20 5\nElementSpacing = {size} {size} {size}\nDistanceUnits = mm"
    header = f"NDims = 3\n{fields}\nElementType = MET_UCHAR\nElementDataFile = LOCAL\n"
    path.write_bytes(header.encode() + BYTES.tobytes())


def mrc(path, size):
    with mrcfile.new(path, VOLUME) as file:
        file.header.cella = (min(size, 1e38),) * 3


def ome_zarr(path, size):
    cl.write_image(VOLUME, path, spacing=0.125, unit="um")
    edited(path / "zarr.json", "0.125", json.dumps(size))


def dicom(path, size, name="PixelSpacing", count=2):
    dataset = pydicom.dcmread(make.write_dicom(path.parent / "ct", VOLUME[:1])[0])
    setattr(dataset, name, [0.1234567] * count)
    dataset.save_as(path)
    edited(path, "0.1234567", f"{size:<9}")


def vgi(path, size):
    make.write_vgi(path, VOLUME)
    edited(path, "0,01 0,02 0,03", f"{size} {size} {size}")


def skyscan(path, size):
    make.write_skyscan(path, VOLUME)
    edited(path / "bone_rec.log", "7.50000", str(size))


WRITERS = {
    "a.ome.tif": ome,
    "a.nii": nifti,
    "a.nrrd": nrrd,
    "a.mha": metaimage,
    "a.mrc": mrc,
    "a.zarr": ome_zarr,
    "a.dcm": dicom,
    "a.vgi": vgi,
    "skyscan": skyscan,
    "a.lif": lambda path, size: make.write_lif(path, BYTES[:1], {2: size, 1: size}),
    "a.nd2": lambda path, size: make.write_nd2(path, BYTES[..., None], size=size),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_voxel_size_of_zero_gives_no_unit(tmp_path, name):
    WRITERS[name](tmp_path / name, 0.0)
    scan = cl.read_image(tmp_path / name)
    assert (set(scan.spacing), scan.unit) == ({1}, None)


@pytest.mark.parametrize("size", [np.inf, 1e300])
@pytest.mark.parametrize("name", WRITERS)
def test_an_impossible_voxel_size_is_refused(tmp_path, name, size):
    WRITERS[name](tmp_path / name, size)
    with pytest.raises(ValueError, match=rf"{name}: its (header is wrong|orientation is not)"):
        cl.read_image(tmp_path / name)


@pytest.mark.parametrize("size", [np.inf, 1e300, np.nan])
@pytest.mark.parametrize(
    ("name", "count"), [("RescaleSlope", 1), ("RescaleIntercept", 1), ("ImagePositionPatient", 3)]
)
def test_other_impossible_numbers_in_dicom(tmp_path, name, count, size):
    dicom(tmp_path / "a.dcm", size, name, count)
    with pytest.raises(ValueError, match=r"a\.dcm: its (header is wrong|orientation is not)"):
        cl.read_image(tmp_path / "a.dcm")


@pytest.mark.parametrize("number", ["inf", "1e300", "9" * 400])
def test_impossible_shapes(tmp_path, number):
    for name, old in [("a.nrrd", "30 20"), ("a.mha", "30 20"), ("a.vgi", "30 20")]:
        WRITERS[name](tmp_path / name, 1.0)
        edited(tmp_path / name, old, f"{number} 20")
    ome_zarr(tmp_path / "a.zarr", 1.0)
    array = json.loads((path := tmp_path / "a.zarr/0/zarr.json").read_text())
    shape = [int(number) if number.isdigit() else float(number), 20, 30]
    path.write_text(json.dumps(array | {"shape": shape}))
    for name in ("a.nrrd", "a.mha", "a.vgi", "a.zarr"):
        with pytest.raises(ValueError, match=f"cannot read .*{name}"):
            cl.read_image(tmp_path / name)


def test_a_size_along_one_axis_makes_square_pixels(tmp_path):
    tifffile.imwrite(tmp_path / "a.ome.tif", VOLUME[0], metadata={"PhysicalSizeX": 0.2})
    with pytest.warns(UserWarning, match="only along X"):
        assert cl.read_image(tmp_path / "a.ome.tif").spacing == (0.2, 0.2)


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (OSError(errno.EIO, "the drive is gone"), "the system could not read it"),
        (ImportError("no codec"), "the installed libraries lack"),
        (NotImplementedError("a new feature"), "the installed libraries lack"),
    ],
)
def test_a_sound_file_is_not_called_damaged(tmp_path, monkeypatch, error, words):
    def fail(*_, **__):
        raise error

    tifffile.imwrite(tmp_path / "a.tif", VOLUME, compression="lzw")
    monkeypatch.setattr(tifffile.TiffFile, "asarray", fail)
    with pytest.raises(ValueError, match=words) as caught:
        cl.read_image(tmp_path / "a.tif")
    assert "damaged" not in str(caught.value).split("a.tif")[1]
