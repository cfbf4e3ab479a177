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


@pytest.fixture
def without_plots(monkeypatch):
    """Reports get only their overlay, which spares a test that looks at no plot a second each."""
    monkeypatch.setattr("napari_curvilinear.batch.reports.pages.plots_of", lambda *_: [])
