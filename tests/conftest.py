from fnmatch import fnmatch

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=40,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")

SLOW = (
    "tests/gui/widgets/*",
    "tests/gui/fiber_panel/*",
    "tests/gui/test_walk*",
    "tests/gui/framework/test_lifetime.py",
    "tests/core/test_install.py",
    "tests/test_demo.py",
    "tests/test_docs.py",
    "tests/test_examples.py",
    "*blocks.py",
    "*streaming.py",
    "*real_images.py",
)
"""Files that --quick leaves out, as it does single tests that are marked slow."""


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only the first case of each fast test")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--quick"):
        return
    firsts = {}
    for item in items:
        file = item.nodeid.partition("::")[0]
        if not (item.get_closest_marker("slow") or any(fnmatch(file, each) for each in SLOW)):
            firsts.setdefault(item.nodeid.partition("[")[0], item)
    kept = set(firsts.values())
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = firsts.values()


@pytest.fixture
def without_plots(monkeypatch):
    """Reports get only their overlay, which spares a test that looks at no plot a second each."""
    monkeypatch.setattr("napari_curvilinear.batch.reports.pages.plots_of", lambda *_: [])
    monkeypatch.setattr("napari_curvilinear.batch.study.page._picture", lambda *_: b"")
