"""Results print their figures, show a picture in a notebook, and plot where their tables say."""

import base64
import io
import pickle
import re
import subprocess
import sys
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import napari_curvilinear as cl
from tests.support.fibers import from_lines, random_rods
from tests.support.images import noise

SPACING = 2.0, 0.5


def axes():
    return Figure().subplots()


def picture(result):
    (encoded,) = re.findall(r'src="data:image/png;base64,([^"]+)"', result._repr_html_())
    return Image.open(io.BytesIO(base64.b64decode(encoded)))


def bar():
    image = np.zeros((20, 200))
    image[10, 20:181] = 1
    return image, replace(from_lines([[(20, 10), (20, 90)]], (20, 200), SPACING), unit="µm")


def counting(shape, chunks):
    """A lazy image, and the chunks of it that were read."""
    read = []

    def note(block, block_id=None):
        read.append(block_id)
        return block

    zeros = da.zeros(shape, chunks=chunks, dtype=np.uint8)
    return zeros.map_blocks(note, meta=np.empty((0,) * len(shape), np.uint8)), read


def test_figures_have_their_units():
    image, fibers = bar()
    assert re.search(r"1 fiber in 20 × 200 .* Mean length +80.0 µm", repr(fibers), re.S)
    text = repr(cl.Scan(np.stack([image] * 3), "TYX", SPACING, "µm", time_step=0.25))
    assert text.startswith("Scan: TYX 3 × 20 × 200, float64")
    assert all(words in text for words in ("2 × 0.5 µm", "40.0 × 100 µm", "0.25 s"))
    assert "2 × 0.5 µm" in repr(cl.orientation_field(cl.Scan(image, "YX", SPACING, "µm")))
    assert "angle -45.0°" in repr(cl.orientation_field(np.eye(41)))
    assert re.search(r"Diameter +5.\d\d px", repr(cl.survey(np.pad(np.ones((5, 60), bool), 20))))


def test_users_text_stays_text():
    _, fibers = bar()
    unit = r"<b>$\bad$"
    fibers = replace(fibers, unit=unit, warnings=["<script>"])
    for result in fibers, cl.Scan(noise((8, 8)), "YX", SPACING, unit):
        page = result._repr_html_()
        assert "&lt;b&gt;" in page and "<b>" not in page and "<script>" not in page
        assert picture(result).width > 100
    assert "&lt;script&gt;" in fibers._repr_html_() and "Doubt: <script>" in repr(fibers)


def test_lines_lie_on_their_pixels_in_physical_coordinates():
    image, fibers = bar()
    scan = cl.Scan(image, "YX", SPACING, "µm")
    for shown in fibers.plot(scan.plot(axes())), fibers.plot(axes(), image=scan):
        (backdrop,) = shown.images
        assert_allclose(backdrop.get_extent(), (-0.25, 99.75, 39, -1))
        assert_array_equal(backdrop.get_array() > 0, image > 0)
        (line,) = shown.collections[0].get_segments()
        assert_allclose(line[[0, -1]], [(10, 20), (90, 20)])
        assert shown.get_xlabel() == "x (µm)"


def test_glyphs_run_along_the_stripes_in_uneven_pixels():
    y, x = np.indices((60, 240)) * np.reshape(SPACING, (2, 1, 1))
    stripes = np.sin((y - x) / 4)
    shown = cl.orientation_field(stripes, 4, spacing=SPACING).plot(axes(), image=stripes)
    lines = np.array(shown.collections[0].get_segments())
    dx, dy = (lines[:, 1] - lines[:, 0]).T
    assert np.median(dy / dx) == pytest.approx(1, abs=0.05)
    assert_allclose(lines.mean(axis=(0, 1)), (60, 60), atol=3)


@pytest.mark.parametrize(
    ("letters", "shape", "dtype", "title"),
    [
        ("YX", (1, 1), "u1", ""),
        ("YX", (9, 12), "c8", ""),
        ("YXS", (9, 12, 4), ">u2", ""),
        ("SYX", (2, 9, 12), "u1", ""),
        ("TCYX", (4, 8, 9, 12), "f4", "frame 0 of 4, channels 0 to 5 of 8"),
        ("CYXS", (2, 9, 12, 3), "u1", "channel 0 of 2"),
        ("ZCYX", (30, 2, 9, 12), "?", "plane 15 of 30"),
    ],
)
def test_any_scan_has_a_picture(letters, shape, dtype, title):
    data = np.random.default_rng(0).integers(0, 2, shape).astype(dtype)
    shown = cl.Scan(da.from_array(data, 5), letters).plot(axes())
    assert shown.get_title() == title
    assert shown.images[0].get_array().shape[:2] == tuple(shape[letters.index(a)] for a in "YX")


def test_a_sparse_volume_is_projected_and_z_chooses():
    volume = np.zeros((9, 20, 20))
    volume[1, 5] = 1
    volume[7, :, 3] = -1
    scan = cl.Scan(volume, "ZYX")
    for z, expected in (None, volume.max(0)), ("min", volume.min(0)), (7, volume[7]):
        assert_array_equal(scan.plot(axes(), z=z).images[0].get_array(), expected)
    assert scan.plot(axes(), vmax=3).images[0].get_clim()[1] == 3
    with pytest.raises(ValueError, match="a plane from 0 to 8, not 9"):
        scan.plot(axes(), z=9)


@pytest.mark.parametrize(
    ("letters", "shape", "chunks"),
    [("YX", (40_000, 40_000), 2048), ("TZYX", (2, 200, 2048, 2048), (1, 1, 2048, 2048))],
)
def test_a_notebook_reads_little_of_a_large_image(letters, shape, chunks):
    data, read = counting(shape, chunks)
    scan = cl.Scan(data, letters)
    assert "lazy" in repr(scan) and not read
    assert picture(scan).width > 100 and 0 < len(set(read)) <= 8


def test_without_a_picture_the_figures_still_show():
    data, read = counting((20_000, 20_000), -1)
    page = cl.Scan(data, "YX")._repr_html_()
    assert "20000 × 20000" in page and "No picture" in page and not read


def test_a_survey_outlines_the_specimen_even_after_pickling():
    mask = np.zeros((60, 80), bool)
    mask[10:40, 20:] = True
    found = cl.survey(noise(mask.shape), mask=mask, spacing=SPACING)
    for each in found, pickle.loads(pickle.dumps(found)):
        corners = each.plot(axes()).collections[0].get_paths()[0].get_extents().get_points()
        assert_allclose(corners, [(9.75, 19), (39.75, 79)], atol=0.3)


def test_a_scan_shows_its_specimen_steps_and_doubts():
    specimen = np.zeros((2, 60, 80), bool)
    specimen[0, 10:40, 20:] = True
    data = noise((2, 60, 80, 3))
    scan = cl.Scan(data, "TYXS", SPACING, "µm", specimen=specimen, doubts=("It is dim.",))
    for each in scan, scan.select(frame=0, channel=1):
        corners = each.plot(axes()).collections[0].get_paths()[0].get_extents().get_points()
        assert_allclose(corners, [(9.75, 19), (39.75, 79)], atol=0.3)
    assert re.search(r"Step 1 +select\(channel=1, frame=0\).*Doubt: It is dim", repr(each), re.S)


def test_fibers_lie_on_their_original_unless_a_notebook_would_read_much():
    image, fibers = bar()
    shown = replace(fibers, original=cl.Scan(image, "YX")).plot(axes())
    assert_array_equal(shown.images[0].get_array() > 0, image > 0)
    data, read = counting((9000, 9000), 3000)
    large = from_lines([[(20, 10), (20, 90)]], data.shape, (1.0, 1.0))
    assert picture(replace(large, original=cl.Scan(data, "YX"))).width > 100 and not read


def test_empty_flat_and_crowded_results_have_pictures():
    rods = random_rods(300, (60, 40, 40), length=20, diameter=2)
    none = rods.select(np.zeros(len(rods), bool))
    assert "0 fibers" in repr(none) and none.plot(axes()).get_title() == "no lines"
    assert re.fullmatch(r"lines of planes \d+ to \d+ of 60", rods.plot(axes()).get_title())
    flat = np.zeros((6, 20, 20))
    for result in none, cl.orientation_field(flat), cl.Scan(flat * np.nan, "ZYX"):
        assert picture(result).width > 100


def test_mistakes_are_named():
    image, fibers = bar()
    with pytest.raises(TypeError, match=r"plot\(image=image\)"):
        fibers.plot(image)
    with pytest.raises(ValueError, match=r"shape \(200, 20\), but"):
        fibers.plot(axes(), image=image.T)
    with pytest.raises(ValueError, match="select"):
        fibers.plot(axes(), image=cl.Scan(np.stack([image] * 3), "TYX"))
    with pytest.raises(ValueError, match="the table has id, "):
        fibers.plot(axes(), color_by="size")


SCRIPT = """
import sys, numpy as np, napari_curvilinear as cl
scan = cl.Scan(np.eye(9), "YX")
repr(scan)
assert "matplotlib" not in sys.modules
scan._repr_html_()
assert "matplotlib.pyplot" not in sys.modules
from matplotlib import pyplot as plt
plt.switch_backend("agg")
before = dict(plt.rcParams)
own = plt.figure()
assert scan.plot().figure is own
assert scan.plot().figure is plt.gcf() is not own
assert dict(plt.rcParams) == before and not {"qtpy", "napari"} & set(sys.modules)
"""


def test_only_plot_uses_pyplot_and_nothing_uses_qt():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)
