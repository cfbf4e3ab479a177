import imageio.v3 as iio
import napari
import pytest
from click.testing import CliRunner
from npe2 import PluginManager

from napari_curvilinear.cli import main
from napari_curvilinear.gui import demo
from tests.support.gui import MANIFEST, until, wait


def test_without_a_display_it_saves_pictures_and_replaces_nothing(monkeypatch, tmp_path):
    monkeypatch.setattr("napari_curvilinear.gui._display.has_display", lambda: False)
    kept = tmp_path / "pictures" / "retina.png"
    kept.parent.mkdir()
    kept.write_text("mine")
    result = CliRunner().invoke(main, ["demo", "--out", str(kept.parent)])
    assert result.exit_code == 0, result.output
    assert "no display" in result.output
    assert kept.read_text() == "mine"
    pictures = list((tmp_path / "pictures-2").iterdir())
    assert len(pictures) == 3
    for picture in pictures:
        assert str(picture) in result.output
        assert iio.imread(picture)[..., :3].std() > 10


def test_with_a_display_it_shows_a_result_and_three_pins(make_napari_viewer, monkeypatch):
    if MANIFEST.name not in PluginManager.instance():
        PluginManager.instance().register(MANIFEST)
    viewer = make_napari_viewer(show=True)
    monkeypatch.setattr(napari, "Viewer", lambda **_: viewer)
    monkeypatch.setattr(napari, "run", lambda: until(lambda: "retina pins" in viewer.layers))
    result = CliRunner().invoke(main, ["demo"], catch_exceptions=False)
    assert result.exit_code == 0, result.output

    (inspector,) = (w for name, w in viewer.window.dock_widgets.items() if "inspector" in name)
    wait(inspector)
    assert inspector.isVisible()
    assert viewer.layers["retina pins"].data.tolist() == [list(pin) for pin in demo._PINS]
    opening = viewer.layers["retina anisotropy opening"].data
    *vessels, background = (opening[pin] for pin in demo._PINS)
    assert min(vessels) > 0.4
    assert background == pytest.approx(0, abs=0.05)
