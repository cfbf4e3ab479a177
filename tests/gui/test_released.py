"""The module paths that scripts import widgets from."""

import importlib
import subprocess
import sys

import pytest
from npe2.manifest.utils import import_python_name

from napari_curvilinear.gui._released import RELEASED
from tests.support.gui import MANIFEST


def test_every_command_is_still_found_by_its_module_alone():
    for command in MANIFEST.contributions.commands:
        path, name = command.python_name.split(":")
        module = path.rpartition(".")[2]
        if module in RELEASED:  # Newer modules never had such a path.
            scope = {}
            exec(f"from napari_curvilinear.gui.{module} import {name}", scope)
            assert scope[name] is import_python_name(command.python_name)


@pytest.mark.parametrize("module", RELEASED)
def test_listed_names_exist_and_others_do_not(module):
    released = importlib.import_module(f"napari_curvilinear.gui.{module}")
    assert all(hasattr(released, name) for name in RELEASED[module][1])
    assert not hasattr(released, "np")


def test_qt_is_imported_only_with_a_widget():
    script = """
import sys
import napari_curvilinear.gui._display
import napari_curvilinear.gui.vessels
for name, module in list(sys.modules.items()):
    if name.startswith("napari_curvilinear.gui"):
        getattr(module, "anything", None)
print("qtpy" in sys.modules, "napari" in sys.modules)
print(napari_curvilinear.gui.vessels.VesselEnhancement.__name__)
"""
    said = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert said.split() == ["False", "False", "VesselEnhancement"]
