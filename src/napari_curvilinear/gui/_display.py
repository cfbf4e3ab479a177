"""Whether a window can open here and, if not, what to install.

This runs where napari and Qt are broken or absent, so it imports only the standard library.
"""

import importlib.util
import os
import re
import socket
import subprocess
import sys

DEBIAN_PACKAGES = (
    "fonts-dejavu-core",
    "libdbus-1-3",
    "libegl1",
    "libfontconfig1",
    "libgl1",
    "libgl1-mesa-dri",
    "libglib2.0-0",
    "libglx-mesa0",
    "libxcb-cursor0",
    "libxcb-icccm4",
    "libxcb-image0",
    "libxcb-keysyms1",
    "libxcb-randr0",
    "libxcb-render-util0",
    "libxcb-shape0",
    "libxcb-xinerama0",
    "libxkbcommon-x11-0",
)
"""What Qt and OpenGL need on Debian and Ubuntu. ``tests/environment`` reads this too."""

_INSTALL_APP = 'In the checkout of napari-curvilinear, run:\n    pip install ".[app]"'
_INSTALL_LIBRARIES = (
    "On Debian or Ubuntu, run:\n"
    f"    sudo apt-get update && sudo apt-get install -y {' '.join(DEBIAN_PACKAGES)}"
)
_PROBE = "from qtpy.QtWidgets import QApplication; application = QApplication(['probe'])"
_PROBE_SECONDS = 60
_X11_PORT = 6000


def has_display() -> bool:
    """Whether there is a screen to open a window on."""
    if sys.platform in ("darwin", "win32"):
        return True
    if os.environ.get("QT_QPA_PLATFORM", "").startswith(("offscreen", "minimal")):
        return False
    return _wayland_answers() or _x11_answers()


def qt_problem() -> str | None:
    """What keeps napari from starting, with the cure; None if nothing does.

    Qt aborts the process when it cannot load its platform plugin, so it is tried in another one.
    With no display, only the libraries that Qt needs off screen are tried.
    """
    for package in ("napari", "qtpy"):
        if importlib.util.find_spec(package) is None:
            return f"The viewer needs {package}, which is not installed. {_INSTALL_APP}"
    environment = {**os.environ, "QT_DEBUG_PLUGINS": "1"}  # Makes Qt name a missing library.
    if not has_display():
        environment["QT_QPA_PLATFORM"] = "offscreen"
    try:
        probe = subprocess.run(
            [sys.executable, "-P", "-c", _PROBE],
            env=environment,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PROBE_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return f"Qt did not start within {_PROBE_SECONDS} s. Check that the display responds."
    return _explain(probe.stderr) if probe.returncode else None


def _explain(errors: str) -> str:
    """Turn what a failed probe printed into advice."""
    if missing := re.findall(r"(lib[\w.+-]+): cannot open shared object file", errors):
        return f"Qt needs the system library {missing[-1]}, which is missing. {_INSTALL_LIBRARIES}"
    if "QtBindingsNotFoundError" in errors:
        # qtpy says the same of a binding that is there but cannot load its libraries.
        bindings = ("PyQt6", "PySide6", "PyQt5", "PySide2")
        if not any(importlib.util.find_spec(binding) for binding in bindings):
            return f"The viewer needs a Qt binding, and none is installed. {_INSTALL_APP}"
    if "could not connect to display" in errors:
        return (
            f"Qt could not connect to the display {os.environ.get('DISPLAY', '')!r}. "
            "Check DISPLAY and XAUTHORITY; over SSH, connect with ssh -X."
        )
    said = re.findall(r"^(?:\w[\w.]*Error|qt\.qpa\.plugin: Could not).*", errors, re.MULTILINE)
    cure = _INSTALL_LIBRARIES if sys.platform == "linux" else _INSTALL_APP
    return "\n".join(["Qt could not start; a library may be missing.", *said[-1:], cure])


def _wayland_answers() -> bool:
    name = os.environ.get("WAYLAND_DISPLAY", "")
    return bool(name) and _listens(os.path.join(os.environ.get("XDG_RUNTIME_DIR", ""), name))


def _x11_answers() -> bool:
    parts = re.fullmatch(r"(.*):(\d+)(?:\.\d+)?", os.environ.get("DISPLAY", ""))
    if parts is None:
        return False
    host = parts[1]
    number = int(parts[2])
    if host in ("", "unix"):
        path = f"/tmp/.X11-unix/X{number}"
        return _listens(path) or _listens("\0" + path)
    try:
        socket.create_connection((host.strip("[]"), _X11_PORT + number), timeout=2).close()
    except (OSError, OverflowError, UnicodeError):
        return False
    return True


def _listens(path: str) -> bool:
    with socket.socket(socket.AF_UNIX) as client:
        client.settimeout(2)
        try:
            client.connect(path)
        except OSError:
            return False
    return True
