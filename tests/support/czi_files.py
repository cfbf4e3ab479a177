"""CZI files by Zeiss's own library. They are kept, since it does not install everywhere.

`python -m tests.support.czi_files` writes them anew.
"""

import struct
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parents[1] / "io/images/data"
MOVIE = np.arange(3 * 2 * 2 * 8 * 20, dtype=np.uint16).reshape(3, 2, 2, 8, 20)
COLORS = (MOVIE[:, 0, 0] // 8).astype(np.uint8).transpose(1, 2, 0)


def write_czi(path, scenes, sizes=(2e-6, 5e-7, 5e-7), first_channel=0, **options):
    """Scenes of shape TCZYX, or TCZYXS in BGR order, each as two tiles."""
    from pylibCZIrw import czi

    path.unlink(missing_ok=True)
    with czi.create_czi(str(path), **options) as file:
        for number, scene in enumerate(scenes):
            for t, c, z in np.ndindex(scene.shape[:3]):
                plane = scene[t, c, z].reshape(*scene.shape[3:5], -1)
                for left, tile in ((0, plane[:, :16]), (16, plane[:, 16:])):
                    corner = 1000 * number + left - 70, 30
                    place = {"T": t, "C": first_channel + c, "Z": z}
                    file.write(tile.copy(), corner, place, scene=number)
        scales = dict(zip(("scale_z", "scale_y", "scale_x"), sizes, strict=True))
        file.write_metadata(channel_names={0: "actin", 1: "dna"}, **scales)


def _segment(name, payload):
    return struct.pack("<16sqq", name, len(payload), len(payload)) + payload


def with_stamps(path, stamps, day):
    """The file of scenes, with time stamps attached and the day of its acquisition."""
    data = bytearray((FOLDER / "scenes.czi").read_bytes())
    (start,) = struct.unpack_from("<q", data, 92)
    xml = data[start + 288 :][: struct.unpack_from("<i", data, start + 32)[0]]
    moment = f"<Image><AcquisitionDateAndTime>{day}T10:00:00Z</AcquisitionDateAndTime>"
    xml = xml.replace(b"<Image>", moment.encode(), 1)
    struct.pack_into("<q", data, 92, len(data))
    data += _segment(b"ZISRAWMETADATA", struct.pack("<i252x", len(xml)) + xml)
    content = struct.pack(f"<ii{len(stamps)}d", 8 + 8 * len(stamps), len(stamps), *stamps)
    entry = struct.pack("<2s10xq20x8s80s", b"A1", len(data), b"CZTIMS", b"TimeStamps")
    data += _segment(b"ZISRAWATTACH", struct.pack("<q8x240s", len(content), entry) + content)
    struct.pack_into("<q", data, 104, len(data))
    path.write_bytes(data + _segment(b"ZISRAWATTDIR", struct.pack("<i252x", 1) + entry))


if __name__ == "__main__":
    packed = {"compression_options": "zstd1:ExplicitLevel=1"}
    write_czi(FOLDER / "scenes.czi", [MOVIE, MOVIE[:1, :1, :, :5]])
    write_czi(FOLDER / "color.czi", [COLORS[None, None, None, ..., ::-1]], (0, 0, 0), **packed)
    write_czi(FOLDER / "second_channel.czi", [MOVIE[:1, 1:]], first_channel=1, **packed)
