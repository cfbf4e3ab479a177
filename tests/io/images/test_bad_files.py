"""A bad file gets a message with its name and the cause, in a process with little memory."""

import gzip
import json
import os
import struct
import subprocess
import sys
import zlib
from importlib.util import find_spec

import mrcfile
import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
import zarr
from PIL import Image

import napari_curvilinear as cl
from tests.support import czi_files, image_files
from tests.support.image_files import write_dicom
from tests.support.shared import shared

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
VOLUME = np.random.default_rng(0).integers(0, 4000, (6, 40, 50), np.uint16)
CAP = """
import contextlib, json, resource, sys, psutil
import dask.array, imagecodecs, mrcfile, nibabel, nrrd, pydicom, tifffile, zarr
for name in ("h5py", "hdf5plugin", "liffile", "nd2", "pylibCZIrw.czi", "czifile"):
    with contextlib.suppress(ImportError):
        __import__(name)
import napari_curvilinear as cl
cap = psutil.Process().memory_info().vms + 500 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
"""
READ = """
messages = {}
for name, options in json.loads(sys.argv[1]).items():
    try:
        messages[name] = f"opened {cl.read_image(name, workers=2, **options).data.shape}"
    except (ValueError, FileNotFoundError) as error:
        messages[name] = str(error)
print(json.dumps(messages))
"""
WRITTEN = [".tif", ".ome.tif", ".nii", ".nii.gz", ".nrrd", ".npy"]
CUT = [*WRITTEN, ".lzw.tif", ".pages.tif", ".png", ".jpg", ".gif", ".mha", ".z.mha", ".mrc", ".dcm"]
HDF5 = [".ims", ".nxs"] if find_spec("h5py") else []
INSTRUMENTS = [".czi", ".lsm", ".lif", *HDF5, ".fei.tif", ".zeiss.tif", ".st", ".vgi"]
CASES = {
    **{f"{how}{suffix}": "truncated" for suffix in INSTRUMENTS for how in ("most", "half", "stub")},
    "cut log": "bone_rec.log is truncated",
    "cut scan": "bone_rec00000102.tif: it is truncated",
    "header.vgi": "truncated",
    "huge.vgi": "header is wrong",
    "huge.lif": "header is wrong",
    **({"huge.h5": "claims shape"} if HDF5 else {}),
    **{f"{how}{suffix}": "truncated" for suffix in CUT for how in ("half", "stub")},
    **{
        f"huge{suffix}": "header is wrong"
        for suffix in (".nii", ".nii.gz", ".nrrd", ".npy", ".mha")
    },
    **{f"huge{suffix}": "header is wrong" for suffix in (".tif", ".lzw.tif", ".mrc", ".dcm")},
    "huge.png": "GB of memory",
    "huge.zarr": "claims shape",
    "large.npy": "GB of memory",
    "lazy.nii.gz": "truncated",
    "flipped.nii.gz": "damaged",
    "chunk.zarr": "damaged",
    "alone.mhd": "gone.raw is missing",
    "alone.nhdr": "gone.raw is missing",
    "alone.ome.tif": "gone.ome.tif is missing",
    "alone.zarr": "array '0' is missing",
    "unequal": "differ in size: 0.tif has shape (40, 50) and 2.tif has (39, 50)",
    "cut slice": "1.tif: it is truncated",
    "gap": "a slice is missing",
    "short.raw": "needs 28,000 bytes, and it holds 24,000",
    "long.raw": "needs 12,000 bytes, and it holds 24,000",
    "bare.raw": "give the shape and dtype",
    "empty.tif": "it is empty",
    "text.png": "not a PNG",
    "objects.npy": "not numbers",
    "absent.tif": "no such file",
    "notes.txt": "ends in none of",
    "nothing": "no images in this folder",
}
OPTIONS = {
    "large.npy": {"lazy": False},
    "lazy.nii.gz": {"lazy": True},
    "short.raw": {"shape": (7, 40, 50), "dtype": "u2"},
    "long.raw": {"shape": (6, 40, 50), "dtype": "u1"},
}


def capped(folder, script, *arguments):
    process = subprocess.run(
        [sys.executable, "-c", CAP + script, *arguments],
        cwd=folder,
        env=os.environ | {"MALLOC_ARENA_MAX": "1"},  # Each arena would reserve 64 MB of the cap.
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert process.returncode == 0, process.stderr
    return process.stdout


def metaimage(sizes, rest):
    return f"NDims = 3\nDimSize = {sizes}\nElementType = MET_USHORT\n{rest}\n".encode()


def make_truncated(folder):
    for suffix in WRITTEN:
        cl.write_image(VOLUME, folder / f"a{suffix}")
    tifffile.imwrite(folder / "a.lzw.tif", VOLUME, compression="lzw")
    first, *rest = map(Image.fromarray, (VOLUME // 16).astype(np.uint8))
    first.save(folder / "a.pages.tif", save_all=True, append_images=rest)
    for suffix in (".png", ".jpg", ".gif"):
        first.save(folder / f"a{suffix}")
    local = "ElementDataFile = LOCAL"
    (folder / "a.mha").write_bytes(metaimage("50 40 6", local) + VOLUME.tobytes())
    header = metaimage("50 40 6", f"CompressedData = True\n{local}")
    (folder / "a.z.mha").write_bytes(header + zlib.compress(VOLUME.tobytes()))
    mrcfile.write(folder / "a.mrc", VOLUME)
    write_dicom(folder, VOLUME[:1])[0].rename(folder / "a.dcm")
    for suffix in CUT:
        assert cl.read_image(folder / f"a{suffix}").data.shape[-2:] == (40, 50)
        whole = (folder / f"a{suffix}").read_bytes()
        (folder / f"half{suffix}").write_bytes(whole[: len(whole) // 2])
        (folder / f"stub{suffix}").write_bytes(whole[:20])
    cl.write_image(np.zeros((80, 500, 500), np.uint8), folder / "lazy.nii.gz")
    os.truncate(folder / "lazy.nii.gz", (folder / "lazy.nii.gz").stat().st_size - 500)
    flipped = bytearray((folder / "a.nii.gz").read_bytes())
    flipped[-6] ^= 1
    (folder / "flipped.nii.gz").write_bytes(flipped)
    cl.write_image(VOLUME, folder / "chunk.zarr")
    os.truncate(folder / "chunk.zarr/0/c/0/0/0", 100)


def cut_copies(whole, folder, suffix):
    for how, size in (("most", len(whole) * 9 // 10), ("half", len(whole) // 2), ("stub", 20)):
        (folder / f"{how}{suffix}").write_bytes(whole[:size])


def make_hdf5(folder):
    import h5py

    image_files.write_ims(folder / "a.ims", VOLUME[None, None])
    image_files.write_nexus(folder / "a.nxs", VOLUME, {})
    with h5py.File(folder / "huge.h5", "w") as file:
        file.create_dataset("data", (10**6,) * 3, "u1", chunks=(64,) * 3)


def make_instruments(folder):
    if HDF5:
        make_hdf5(folder)
    small = (VOLUME // 16).astype(np.uint8)
    cut_copies((czi_files.FOLDER / "scenes.czi").read_bytes(), folder, ".czi")
    image_files.write_lsm(folder / "a.lsm", VOLUME.reshape(1, 2, 3, 40, 50))
    image_files.write_lif(folder / "a.lif", small[None], {3: 1e-6, 2: 1e-6, 1: 1e-6})
    image_files.write_fei(folder / "a.fei.tif", small[0])
    image_files.write_zeiss_sem(folder / "a.zeiss.tif", small[0])
    mrcfile.write(folder / "a.st", VOLUME)
    for suffix in INSTRUMENTS[1:-1]:
        assert cl.read_image(folder / f"a{suffix}").data.shape[-2:] == (40, 50)
        cut_copies((folder / f"a{suffix}").read_bytes(), folder, suffix)
    for name in ("a", "most", "half", "stub", "header", "huge"):
        image_files.write_vgi(folder / f"{name}.vgi", VOLUME)
    cut_copies((folder / "a.vol").read_bytes(), folder, ".vol")
    os.truncate(folder / "header.vgi", 60)
    for name in ("cut log", "cut scan"):
        image_files.write_skyscan(folder / name, VOLUME)
    os.truncate(folder / "cut log/bone_rec.log", 150)
    os.truncate(folder / "cut scan/bone_rec00000102.tif", 1000)

    vgi = (folder / "huge.vgi").read_bytes()
    (folder / "huge.vgi").write_bytes(vgi.replace(b"50 40 6", b"50000 40000 6000"))
    old, new = (text.encode("utf-16-le") for text in ('"6" Origin="0" ', '"9999999" Origin="0" '))
    lif = (folder / "a.lif").read_bytes().replace(old, new)
    count = struct.unpack_from("<I", lif, 9)[0] + 6
    (folder / "huge.lif").write_bytes(
        struct.pack("<IIBI", 0x70, 2 * count + 5, 0x2A, count) + lif[13:]
    )


def make_huge(folder):
    header = nibabel.Nifti1Header()
    header.set_data_shape((30000,) * 3)
    (folder / "huge.nii").write_bytes(header.binaryblock + bytes(99))
    (folder / "huge.nii.gz").write_bytes(gzip.compress(header.binaryblock + bytes(99)))
    for suffix, old, new in [
        (".nrrd", b"50 40 6", b"50000 40000 6000"),
        (".mha", b"50 40 6", b"50000 40000 6000"),
        (".npy", b"(6, 40, 50), }      ", b"(600, 4000, 5000), }"),
        (".mrc", struct.pack("<3i", 50, 40, 6), struct.pack("<3i", 50000, 40000, 6000)),
    ]:
        whole = (folder / f"a{suffix}").read_bytes()
        (folder / f"huge{suffix}").write_bytes(whole.replace(old, new, 1))
    for name, compression in [("huge.tif", None), ("huge.lzw.tif", "lzw")]:
        tifffile.imwrite(folder / name, VOLUME[0], metadata=None, compression=compression)
        with tifffile.TiffFile(folder / name, mode="r+") as file:
            for tag in ("ImageWidth", "ImageLength"):
                file.pages[0].tags[tag].overwrite(200_000)
    png = bytearray((folder / "a.png").read_bytes())
    png[16:24] = struct.pack(">2I", 200_000, 200_000)
    png[29:33] = struct.pack(">I", zlib.crc32(png[12:29]))
    (folder / "huge.png").write_bytes(png)
    dataset = pydicom.dcmread(folder / "a.dcm")
    dataset.Rows = dataset.Columns = 65535
    dataset.save_as(folder / "huge.dcm")
    zarr.create_array(folder / "huge.zarr", shape=(10**7,) * 3, chunks=(64,) * 3, dtype="u1")
    np.lib.format.open_memmap(folder / "large.npy", "w+", "u1", (2000, 1000, 1000))


def make_incomplete(folder):
    (folder / "alone.mhd").write_bytes(metaimage("50 40 6", "ElementDataFile = gone.raw"))
    (folder / "alone.nhdr").write_text(
        "NRRD0004\ntype: uchar\ndimension: 2\nsizes: 5 4\nencoding: raw\ndata file: gone.raw\n"
    )
    planes = "".join(
        f'<TiffData FirstZ="{z}" PlaneCount="1"><UUID FileName="{name}.ome.tif">urn:{z}</UUID>'
        "</TiffData>"
        for z, name in enumerate(["alone", "gone"])
    )
    xml = (
        '<?xml version="1.0"?><OME UUID="urn:0"><Image><Pixels DimensionOrder="XYZCT" '
        f'Type="uint16" SizeX="50" SizeY="40" SizeZ="2" SizeC="1" SizeT="1">{planes}</Pixels>'
        "</Image></OME>"
    )
    tifffile.imwrite(folder / "alone.ome.tif", VOLUME[0], description=xml, metadata=None)
    cl.write_image(VOLUME, folder / "alone.zarr")
    (folder / "alone.zarr/0").rename(folder / "elsewhere")
    for name in ("unequal", "cut slice", "nothing"):
        (folder / name).mkdir()
    for z in range(3):
        tifffile.imwrite(folder / f"unequal/{z}.tif", VOLUME[z, z // 2 :])
        tifffile.imwrite(folder / f"cut slice/{z}.tif", VOLUME[z])
    os.truncate(folder / "cut slice/1.tif", 1000)
    write_dicom(folder / "gap", VOLUME)[2].unlink()
    for name in ("short", "long", "bare"):
        VOLUME.tofile(folder / f"{name}.raw")
    (folder / "empty.tif").touch()
    for name in ("text.png", "notes.txt"):
        (folder / name).write_text("some words")
    np.save(folder / "objects.npy", np.full((50, 50), None))


@pytest.fixture(scope="module")
def messages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bad")
    for make in (make_truncated, make_instruments, make_huge, make_incomplete):
        make(folder)
    return json.loads(capped(folder, READ, json.dumps({n: OPTIONS.get(n, {}) for n in CASES})))


@pytest.mark.parametrize("name", CASES)
def test_the_message_names_file_and_cause(messages, name):
    assert messages[name].startswith("cannot read ") and messages[name].count("cannot read /") == 1
    assert name in messages[name] and CASES[name] in messages[name]


def test_truncated_copies_of_real_instruments_files(tmp_path):
    for path in shared("data/vendors").iterdir():
        cut_copies(path.read_bytes(), tmp_path, f" {path.name}")
    names = {path.name: {"lazy": True} for path in tmp_path.iterdir()}
    for name, message in json.loads(capped(tmp_path, READ, json.dumps(names))).items():
        assert name in message and "truncated" in message


def test_a_file_larger_than_memory_is_read_and_written_in_parts(tmp_path):
    large = np.lib.format.open_memmap(tmp_path / "a.npy", "w+", "u1", (600, 1000, 1000))
    large[::50, 700, 300] = 3
    large.flush()
    script = """
dask.config.set(num_workers=2)
for source, target in [("a.npy", "b.zarr"), ("b.zarr", "c.nii.gz")]:
    cl.write_image(cl.read_image(source), target, workers=2)
print(cl.read_image("c.nii.gz").data.sum().compute())
"""
    assert int(capped(tmp_path, script)) == 36


def test_nan_is_read_as_it_is_and_named_by_the_operators(tmp_path):
    cl.write_image(np.where(VOLUME[0] < 99, np.nan, 1), tmp_path / "a.tif")
    with pytest.raises(ValueError, match=f"NaN or infinity in {(VOLUME[0] < 99).sum()} of"):
        cl.path_opening(cl.read_image(tmp_path / "a.tif").data, 5)
