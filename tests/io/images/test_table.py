"""A format is one module, found without being registered."""

import subprocess
import sys
from dataclasses import replace
from importlib.resources import files

import dask.array as da
import numpy as np
import pytest
import yaml
from dask.callbacks import Callback
from numpy.testing import assert_array_equal

import napari_curvilinear as cl
from napari_curvilinear.io.images import table

TOY = '''
"""A line with the magic word, the height, the width and the pixel size, and then bytes."""

from dataclasses import replace

import numpy as np

from .._binary import plain
from .._layout import slabs
from ..format import Format


def describe(path, series, level):
    with path.open("rb") as file:
        line = file.readline()
    if not line.startswith(b"TOY "):
        raise ValueError("it lacks the magic word")
    _, height, width, size = line.split()
    stored = plain(path, len(line), (int(height), int(width)), np.uint8, "YX")
    return replace(stored, sizes=dict.fromkeys("YX", float(size)))


def write(scan, path, work):
    height, width = scan.data.shape
    with path.open("wb") as file:
        file.write(f"TOY {height} {width} {scan.spacing[0]}\\n".encode())
        for part in slabs(scan.data, np.dtype(np.uint8), work):
            file.write(part.data)


def is_toy(path):
    with path.open("rb") as file:
        return file.read(4) == b"TOY "


FORMAT = Format((".toy",), describe, writes=(".toy",), write=write, recognizes_file=is_toy)
'''

USE_OF_TOY = """
import pathlib, shutil
import numpy as np
import pytest
from napari_curvilinear.io.images import formats

formats.__path__.append("more_formats")  # As if its modules lay in the package's folder.
import napari_curvilinear as cl
from napari_curvilinear.cli import main

image = np.eye(12, dtype=np.uint8)
pathlib.Path("stack").mkdir()
for name in "a.TOY", "stack/1.toy", "stack/2.toy":
    cl.write_image(image, name, spacing=0.5)
shutil.copy("a.TOY", "nameless")
for name, lazy in ("a.TOY", False), ("a.TOY", True), ("nameless", False):
    scan = cl.read_image(name, lazy=lazy)
    assert scan.spacing == (0.5, 0.5) and np.array_equal(scan.data, image)
assert cl.read_image("stack").data.shape == (2, 12, 12)

pathlib.Path("bad.toy").write_text("something else")
with pytest.raises(ValueError, match="bad.toy: it lacks the magic word$"):
    cl.read_image("bad.toy")

main(["path-opening", "a.TOY", "opened.toy", "--length", "5"])
"""

LEFT_TO_NAPARI = {".png", ".jpg", ".jpeg", ".gif", ".bmp", ".npy"}
"""The manifest leaves pictures and bare arrays to napari's own reader."""
NEEDS_A_DIALOG = {".raw"}
WITHOUT_VOXEL_SIZE = {".png", ".npy"}


def python(code, folder):
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_new_module_is_a_new_format(tmp_path):
    (tmp_path / "more_formats").mkdir()
    (tmp_path / "more_formats/toy.py").write_text(TOY)
    python(USE_OF_TOY, tmp_path)
    opened = (tmp_path / "opened.toy").read_bytes()
    assert opened == b"TOY 12 12 0.5\n" + np.eye(12, dtype=np.uint8).tobytes()


def test_the_table_and_the_help_import_no_library_of_a_format(tmp_path):
    code = (
        "import sys, click, numpy\n"
        "before = set(sys.modules)\n"
        "import napari_curvilinear.io.images.table\n"
        "from napari_curvilinear.cli import main\n"
        "try: main(['--help'])\n"
        "finally: print(*{name.split('.')[0] for name in set(sys.modules) - before})"
    )
    loaded = set(python(code, tmp_path).splitlines()[-1].split()) - sys.stdlib_module_names
    assert "napari_curvilinear" in loaded
    loaded.discard("_missing_stdlib_info")  # Python's own, from 3.15 on.
    assert loaded <= {"napari_curvilinear", "numpy", "click", "lazy_loader"}


@pytest.fixture(scope="module")
def manifest():
    text = files("napari_curvilinear").joinpath("napari.yaml").read_text("utf-8")
    return yaml.safe_load(text)["contributions"]


def not_ending_in(extensions, endings):
    return [each for each in extensions if not each.endswith(tuple(endings))]


def test_the_manifest_opens_what_the_table_reads(manifest):
    (reader,) = [each for each in manifest["readers"] if each["command"].endswith("read_image")]
    listed = {pattern.removeprefix("*") for pattern in reader["filename_patterns"]}
    assert listed <= set(table.READERS)
    unlisted = not_ending_in(table.READERS, listed | LEFT_TO_NAPARI | NEEDS_A_DIALOG)
    assert unlisted == [], "add these to the image reader's filename_patterns in napari.yaml"


def test_the_manifest_saves_what_the_table_writes(manifest):
    writers = [each for each in manifest["writers"] if each["command"].endswith("write_layer")]
    assert writers
    for writer in writers:
        listed = set(writer["filename_extensions"])
        assert listed <= set(table.WRITERS)
        unlisted = not_ending_in(table.WRITERS, listed | WITHOUT_VOXEL_SIZE)
        assert unlisted == [], "add these to the writers' filename_extensions in napari.yaml"


def test_two_formats_cannot_claim_one_extension():
    npy = table.READERS[".npy"]
    with pytest.raises(ValueError, match=r"claim the extension \.npy"):
        table._by_extension([npy, replace(npy)])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"reads": ("npy",)}, "start with a dot"),
        ({"reads": (".NPY",)}, "lower case"),
        ({"writes": (".npz",)}, "must read them too"),
        ({"write": None}, "both writes and write"),
    ],
)
def test_a_record_that_could_not_work_is_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        replace(table.READERS[".npy"], **fields)


def test_a_readers_own_words_reach_the_user_unchanged(tmp_path):
    (tmp_path / "a.raw").write_bytes(bytes(10))
    with pytest.raises(ValueError, match=r"a\.raw: it has no header; give the shape"):
        cl.read_image(tmp_path / "a.raw")


@pytest.mark.parametrize("ending", table.WRITERS)
def test_writing_a_lazy_array_leaves_dasks_global_callbacks_alone(ending, tmp_path):
    image = np.arange(120, dtype=np.uint8).reshape(10, 12)
    borrowed = []
    with Callback(start=borrowed.append):  # This is how napari installs its cache.
        cl.write_image(da.from_array(image, 5) + 1, tmp_path / f"a{ending}")
    assert borrowed == []
    assert_array_equal(cl.read_image(tmp_path / f"a{ending}").data, image + 1)
