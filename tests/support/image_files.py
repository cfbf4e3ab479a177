"""Image files made for tests, in formats that the package does not write, and their check."""

import pickle
import struct

import numpy as np
import pydicom
import pytest
import tifffile
from numpy.testing import assert_array_equal

import napari_curvilinear as cl
from napari_curvilinear.io.images.files import describe


def assert_opens(path, data, axes, spacing, unit="µm", **options):
    """In memory, and lazily in parts as another process would get it."""
    scan = cl.read_image(path, **options)
    assert (scan.axes, scan.unit) == (axes, unit)
    assert scan.spacing == pytest.approx(spacing, rel=1e-3)
    assert_array_equal(scan.data, data, strict=True)
    lazy = pickle.loads(pickle.dumps(cl.read_image(path, lazy=True, **options).data))
    part = (slice(1, None),) * data.ndim
    assert_array_equal(lazy[part], data[part])
    inner = describe(path, options.get("series", 0), options.get("level", 0))
    assert_array_equal(inner.read(tuple(slice(1, n) for n in data.shape)), data[part])
    return scan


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


def write_lsm(path, data):
    """Of shape PZCYX, with voxels of 2 x 0.5 x 0.25 µm and a thumbnail after each plane.

    It needs three or more channels: with two, LSM stores a tag against the rules of TIFF.
    """
    header = np.zeros((), tifffile.TIFF.CZ_LSMINFO)
    header["MagicNumber"] = 0x0400494C
    header["StructureSize"] = header.itemsize
    for name, length in zip(("P", "Z", "Channels", "Y", "X"), data.shape, strict=True):
        header[f"Dimension{name}"] = length
    header["DimensionTime"] = 1
    header["VoxelSizeZ"], header["VoxelSizeY"], header["VoxelSizeX"] = 2e-6, 5e-7, 2.5e-7
    tags = [(34412, "B", header.itemsize, header.tobytes(), True)]
    options = {"metadata": None, "planarconfig": "separate"}
    with tifffile.TiffWriter(path) as file:
        for plane in data.reshape(-1, *data.shape[2:]):
            file.write(plane, photometric="minisblack", extratags=tags, **options)
            file.write(np.zeros((3, 8, 8), np.uint8), photometric="rgb", subfiletype=1, **options)
            tags = []


def write_lif(path, data, steps, colors=False):
    """One uint8 image. ``steps`` has the DimID and step of each axis but the colors or channels,
    which come last or first."""
    shape = data.shape[:-1] if colors else data.shape[1:]
    strides = data.strides[:-1] if colors else data.strides[1:]
    dimensions = "".join(
        f'<DimensionDescription DimID="{code}" NumberOfElements="{n}" Origin="0" BitInc="0" '
        f'Length="{step * (n - 1)}" Unit="{"s" if code == 4 else "m"}" BytesInc="{stride}"/>'
        for (code, step), n, stride in zip(steps.items(), shape, strides, strict=True)
    )
    places = (
        [(3 - c, c) for c in range(3)] if colors else [(0, c.size * i) for i, c in enumerate(data)]
    )
    channels = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="{tag}" Resolution="8" Min="0" Max="255" '
        f'NameOfMeasuredQuantity="" Unit="" LUTName="" IsLUTInverted="0" BytesInc="{offset}" '
        'BitInc="0"/>'
        for tag, offset in places
    )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="all"><Children><Element Name="scan">'
        f"<Data><Image><ImageDescription><Channels>{channels}</Channels><Dimensions>{dimensions}"
        f'</Dimensions></ImageDescription></Image></Data><Memory Size="{data.size}" '
        'MemoryBlockID="M1"/></Element></Children></Element></LMSDataContainerHeader>'
    )
    path.write_bytes(
        struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml))
        + xml.encode("utf-16-le")
        + struct.pack("<IIBQBI", 0x70, 18, 0x2A, data.size, 0x2A, 2)
        + "M1".encode("utf-16-le")
        + data.tobytes()
    )


def write_ims(path, data):
    """Of shape TCZYX, padded to whole chunks, in two levels; voxels are 2 x 0.5 x 0.25 µm."""
    import h5py

    def describe(group, **values):
        for key, value in values.items():
            group.attrs[key] = np.frombuffer(str(value).encode(), "S1")

    with h5py.File(path, "w") as file:
        for level, t, c in np.ndindex(2, *data.shape[:2]):
            volume = data[t, c, :, :: level + 1, :: level + 1]
            group = file.create_group(f"DataSet/ResolutionLevel {level}/TimePoint {t}/Channel {c}")
            padded = np.pad(volume, [(0, -n % 16) for n in volume.shape])
            group.create_dataset("Data", data=padded, chunks=(16, 16, 16), compression="gzip")
            describe(
                group, **{f"ImageSize{a}": n for a, n in zip("ZYX", volume.shape, strict=True)}
            )
        image = file.create_group("DataSetInfo/Image")
        describe(image, Unit="um")
        for axis, side in enumerate(np.multiply(data.shape[:1:-1], (0.25, 0.5, 2))):
            describe(image, **{f"ExtMin{axis}": -7, f"ExtMax{axis}": side - 7})
        times = {f"TimePoint{t + 1}": f"2020-01-02 10:{t:02d}:00.000" for t in range(len(data))}
        describe(file.create_group("DataSetInfo/TimeInfo"), **times)
        describe(file.create_group("DataSetInfo/Channel 0"), Name="actin")


def write_nexus(path, data, axes, **options):
    """A NeXus file whose default signal is smaller than another dataset. ``axes`` gives each
    axis's name its coordinates and their unit."""
    import h5py

    with h5py.File(path, "w") as file:
        file["entry/instrument/flat"] = np.zeros((2, *data.shape), np.uint8)
        group = file.create_group("entry/result")
        file.attrs["default"] = "entry"
        file["entry"].attrs["default"] = "result"
        group.attrs.update(NX_class="NXdata", signal="data", axes=list(axes))
        group.create_dataset("data", data=data, **options)
        for name, (values, unit) in axes.items():
            group[name] = values
            group[name].attrs["units"] = unit


def write_vgi(path, volume):
    """A uint16 volume with voxels of 0.03 x 0.02 x 0.01 mm, as a German Windows writes it."""
    size = " ".join(map(str, volume.shape[::-1]))
    lines = [
        *("{volume1}", "[representation]", f"size = {size}", "datatype = unsigned integer"),
        *("bitsperelement = 16", "[file1]", "SkipHeader = 4", "FileFormat = raw", f"Size = {size}"),
        *(f"Name = D:\\Prüfung\\{path.stem}.vol", "{volumeprimitive1}", "[geometry]"),
        *("resolution = 0,01 0,02 0,03", "unit = mm", "[volume]", "volume = volume1"),
    ]
    path.write_bytes("\r\n".join(lines).encode("cp1252"))
    path.with_suffix(".vol").write_bytes(b"head" + volume.astype("<u2").tobytes())


def write_skyscan(folder, volume, step=1):
    """Slices of 7.5 µm pixels, among more projections and a preview."""
    folder.mkdir()
    for z, plane in enumerate(volume):
        tifffile.imwrite(folder / f"bone_rec{100 + z * step:08d}.tif", plane)
    for name in [*(f"bone{n:08d}" for n in range(len(volume) + 3)), "bone_rec_spr"]:
        tifffile.imwrite(folder / f"{name}.tif", volume[0, :9])
    lines = [
        *("[System]", "Camera Pixel Size (um)=   11.4", "[Acquisition]"),
        *("Image Pixel Size (um)=    3.75", "Filename Prefix=bone", "[Reconstruction]"),
        *(f"Section to Section Step={step}", f"Sections Count={len(volume)}"),
        *(f"Result Image Width (pixels)={volume.shape[2]}", "Pixel Size (um)=7.50000"),
        *("[File name convention]", "Filename Prefix=bone_rec"),
    ]
    (folder / "bone_rec.log").write_text("\r\n".join(lines))


def info_bar(rows, width):
    """A light band with a dark frame and something like letters."""
    bar = np.pad(np.full((rows - 2, width - 2), 240, np.uint8), 1)
    bar[4:-4, 5 : width // 2 : 3] = 0
    return bar


def write_fei(path, picture):
    """With pixels of 2.5 µm, and a bar of 12 rows."""
    height, width = picture.shape
    header = (
        f"[Scan]\r\nPixelWidth=2.5e-006\r\nPixelHeight=2.5e-006\r\n[Image]\r\nResolutionX={width}\r\n"
        f"ResolutionY={height}\r\n[PrivateFei]\r\nDatabarHeight=12\r\n"
    )
    whole = np.vstack([picture, info_bar(12, width)])
    tifffile.imwrite(path, whole, metadata=None, extratags=[(34682, "s", 0, header, True)])


def write_zeiss_sem(path, image):
    """With pixels of 4 nm at a width of 1024, and a palette that has a color for annotations."""
    header = "0\r\n0\r\n0\r\n4.0e-009\r\n5.0e+004\r\nAP_WD\r\nWD = 3.9 mm\r\n"
    palette = np.tile(np.arange(256, dtype=np.uint16) * 257, (3, 1))
    palette[0, 9] = 65535
    tags = [(34118, "s", 0, header, True)]
    tifffile.imwrite(path, image, metadata=None, colormap=palette, extratags=tags)


def _nd2_item(name, value):
    label = f"{name}\0".encode("utf-16-le")
    if isinstance(value, dict):
        items = b"".join(map(_nd2_item, value, value.values()))
        size = struct.pack("<IQ", len(value), 14 + len(label) + len(items))
        kind, payload = 11, size + items + bytes(8 * len(value))
    elif isinstance(value, str):
        kind, payload = 8, f"{value}\0".encode("utf-16-le")
    elif isinstance(value, float):
        kind, payload = 6, struct.pack("<d", value)
    else:
        kind, payload = 2, struct.pack("<i", value)
    return struct.pack("BB", kind, len(label) // 2) + label + payload


def write_nd2(path, movie, stamps=None, size=0.5):
    """Bytes of shape TYXS in the file's order of samples, planned a second apart."""
    count, height, width, samples = movie.shape
    layout = {"uiWidth": width, "uiHeight": height, "uiWidthBytes": width * samples}
    layout |= {"uiComp": samples, "uiVirtualComponents": samples, "uiSequenceCount": count}
    layout |= {"uiBpcInMemory": 8, "uiBpcSignificant": 8, "ePixelType": 1, "eCompression": 2}
    layout |= {"uiTileWidth": width, "uiTileHeight": height, "dCompressionParam": 0.0}
    channel = {"uiCompCount": samples, "uiSampleIndex": 0, "uiColor": 255, "sDescription": "a"}
    channel["pFluorescentProbe"] = {"m_sName": "none"}
    channels = {"uiCount": 1, "uiCompCount": samples, "sPlaneNew": {"a0": channel}}
    picture = {"sPicturePlanes": channels, "dCalibration": size, "dAspect": 1.0}
    picture["bCalibrated"] = int(size > 0)
    loop = {"uiCount": count, "dStart": 0.0, "dPeriod": 1000.0, "dDuration": 0.0}
    loop |= {f"d{kind}PeriodDiff": 0.0 for kind in ("Avg", "Min", "Max")}
    chunks = {
        "ImageAttributesLV": _nd2_item("SLxImageAttributes", layout),
        "ImageMetadataLV": _nd2_item("SLxExperiment", {"eType": 1, "uLoopPars": loop}),
        "ImageMetadataSeqLV|0": _nd2_item("SLxPictureMetadata", picture),
        **{f"ImageDataSeq|{t}": bytes(8) + frame.tobytes() for t, frame in enumerate(movie)},
    }
    if stamps is not None:
        chunks["CustomData|AcqTimesCache"] = np.multiply(stamps, 1000.0).tobytes()
    with path.open("wb") as file:

        def add(name, payload, room=32):
            start = file.tell()
            file.write(struct.pack(f"<IIQ{room}s", 0xABECEDA, room, len(payload), name) + payload)
            return start

        add(b"ND2 FILE SIGNATURE CHUNK NAME01!", struct.pack("64s", b"Ver3.0"))
        listing = b""
        for name, payload in chunks.items():
            key = f"{name}!".encode()
            listing += key + struct.pack("<QQ", add(key, payload, 4072), len(payload))
        listing += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", file.tell())
        add(b"ND2 FILEMAP SIGNATURE NAME 0001!", listing)
