import importlib.util
import socket
import subprocess
import sys
import tempfile

import pytest

from napari_curvilinear.gui import _display
from napari_curvilinear.gui._display import has_display, qt_problem

linux = pytest.mark.skipif(sys.platform != "linux", reason="X11 and Wayland are Linux's")


@pytest.fixture
def headless(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def x_server(headless, monkeypatch):
    """A socket that DISPLAY points at, as under ssh -X. It does not listen yet."""
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        monkeypatch.setenv("DISPLAY", f"127.0.0.1:{server.getsockname()[1] - 6000}.0")
        yield server


def hide(monkeypatch, *packages):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name: None if name in packages else find_spec(name)
    )


def fail_probe(monkeypatch, errors):
    script = f"import os, sys; print({errors!r}, file=sys.stderr, flush=True); os._exit(134)"
    monkeypatch.setattr(_display, "_PROBE", script)


@linux
@pytest.mark.parametrize("display", [None, "", "nonsense"])
def test_no_display(headless, monkeypatch, display):
    if display is not None:
        monkeypatch.setenv("DISPLAY", display)
    assert not has_display()


@linux
def test_an_x_display_counts_only_if_it_answers(x_server):
    assert not has_display()
    x_server.listen()
    assert has_display()


@linux
def test_a_wayland_display_counts_only_if_it_answers(headless, monkeypatch):
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as server:
        monkeypatch.setenv("XDG_RUNTIME_DIR", folder)
        monkeypatch.setenv("WAYLAND_DISPLAY", "wayland-0")
        assert not has_display()
        server.bind(f"{folder}/wayland-0")
        server.listen()
        assert has_display()


@linux
def test_offscreen_is_no_display(x_server, monkeypatch):
    x_server.listen()
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    assert not has_display()


@pytest.mark.parametrize("platform", ["darwin", "win32"])
def test_macos_and_windows_have_a_display(headless, monkeypatch, platform):
    monkeypatch.setattr(sys, "platform", platform)
    assert has_display()


def test_working_qt_is_no_problem():
    assert qt_problem() is None


def test_the_lack_of_a_display_is_not_a_qt_problem(headless):
    assert qt_problem() is None


def test_missing_napari(monkeypatch):
    hide(monkeypatch, "napari")
    assert "needs napari" in qt_problem()
    assert 'pip install ".[app]"' in qt_problem()


def test_missing_binding(monkeypatch):
    hide(monkeypatch, "PyQt5", "PyQt6", "PySide2", "PySide6")
    fail_probe(monkeypatch, "qtpy.QtBindingsNotFoundError: No Qt bindings could be found")
    assert "Qt binding" in qt_problem()
    assert 'pip install ".[app]"' in qt_problem()


@pytest.mark.parametrize(
    ("library", "errors"),
    [
        ("libEGL.so.1", "ImportError: {}: cannot open shared object file: No such file"),
        (
            "libxcb-cursor.so.0",
            'qt.core.library: "/qt/libqxcb.so" cannot load: Cannot load library /qt/libqxcb.so: '
            "{}: cannot open shared object file: No such file or directory",
        ),
    ],
)
def test_a_missing_library_is_named(monkeypatch, library, errors):
    fail_probe(monkeypatch, errors.format(library))
    problem = qt_problem()
    assert f"system library {library}," in problem
    assert "apt-get install -y " + " ".join(_display.DEBIAN_PACKAGES) in problem


@linux
def test_a_binding_that_cannot_load_is_not_called_missing(monkeypatch):
    fail_probe(monkeypatch, "qtpy.QtBindingsNotFoundError: No Qt bindings could be found")
    assert "apt-get install" in qt_problem()


def test_a_refused_connection_is_not_blamed_on_libraries(monkeypatch):
    fail_probe(monkeypatch, "qt.qpa.xcb: could not connect to display :0")
    assert "XAUTHORITY" in qt_problem()
    assert "apt-get" not in qt_problem()


def test_a_hung_probe_is_given_up(monkeypatch):
    monkeypatch.setattr(_display, "_PROBE", "import time; time.sleep(30)")
    monkeypatch.setattr(_display, "_PROBE_SECONDS", 0.2)
    assert "did not start" in qt_problem()


def test_the_module_loads_neither_napari_nor_qt():
    script = f"import sys, {_display.__name__}; print({{'napari', 'qtpy'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
