import os
import shutil
import subprocess
import sys
from pathlib import Path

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
