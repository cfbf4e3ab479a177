import importlib.metadata
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import napari_curvilinear as cl


def python(code, **options):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)


def test_the_public_names_load_neither_qt_nor_numba():
    result = python(
        "import sys, napari_curvilinear as cl\n"
        "[getattr(cl, name) for name in cl.__all__]\n"
        "print(sorted({'napari', 'qtpy', 'numba', 'pandas'} & set(sys.modules)))"
    )
    assert result.stdout.strip() == "[]", result.stderr


def test_the_version_is_the_installed_one():
    assert cl.__version__ == importlib.metadata.version("napari-curvilinear")


def test_other_packages_find_numba_and_dask_as_they_were():
    result = python(
        "import warnings, dask, dask.array, numba, numpy as np\n"
        "from numba.core import config, event\n"
        "import napari_curvilinear as cl\n"
        "def state():\n"
        "    listeners = {kind: list(each) for kind, each in event._registered.items() if each}\n"
        "    options = {name: getattr(config, name) for name in dir(config) if name.isupper()}\n"
        "    return repr((listeners, options, dask.config.config, np.geterr()))\n"
        "dask.array.ones(2).compute()\n"
        "before = state()\n"
        "cl.thin(np.ones((5, 20), bool))\n"
        "cl.tophat(dask.array.ones((20, 20), chunks=10), 2).compute()\n"
        "@numba.experimental.jitclass([('value', numba.int64)])\n"
        "class Box:\n"
        "    def __init__(self, value):\n"
        "        self.value = value + 1\n"
        "print(Box(1).value, state() == before)"
    )
    assert result.stdout.strip() == "2 True", result.stderr


@pytest.mark.parametrize(
    ("file", "old", "new", "answer"),
    [("helper.py", "x + STEP", "x - STEP", "9"), ("constants.py", "1", "2", "12")],
)
def test_a_change_in_another_file_is_compiled_anew(tmp_path, file, old, new, answer):
    package = tmp_path / "toy"
    package.mkdir()
    jit = "from napari_curvilinear.core.jit import inline, kernel\n"
    sources = {
        "__init__.py": "",
        "constants.py": "STEP = 1\n",
        "helper.py": f"{jit}from .constants import STEP\n@inline\ndef step(x): return x + STEP\n",
        "main.py": f"{jit}from . import helper\n@kernel\ndef run(x): return helper.step(x)\n",
    }
    for name, text in sources.items():
        (package / name).write_text(text)

    def answer_and_cache_hits():
        code = "from toy.main import run; print(run(10), len(run.stats.cache_hits))"
        settings = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        return python(code, cwd=tmp_path, env=os.environ | settings).stdout.split()

    assert [answer_and_cache_hits(), answer_and_cache_hits()] == [["11", "0"], ["11", "1"]]
    (package / file).write_text(sources[file].replace(old, new))
    assert answer_and_cache_hits() == [answer, "0"]
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    package = tmp_path / "napari_curvilinear"
    shutil.copytree(Path(cl.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions do not stop root, but a file in place of each folder does.
    for folder in [path.parent for path in package.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    blocked = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home"))
    result = python(
        "import napari_curvilinear as cl\n"
        "print(cl.__file__, cl.graph_from_edges(2, [0], [1]).dilation([1, 5]))",
        cwd=tmp_path,
        env=os.environ | blocked,
    )
    assert result.stdout.strip() == f"{package / '__init__.py'} [5 5]", result.stderr
    assert not list(tmp_path.rglob("*.nbi"))
