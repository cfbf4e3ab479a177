import imageio.v3 as iio
import napari
import numpy as np
import pytest
from click.testing import CliRunner
from npe2 import PluginManager

from napari_curvilinear.cli import main
from napari_curvilinear.gui import demo
from napari_curvilinear.gui.framework.docks import in_front
from napari_curvilinear.samples.vessels import vessel_tree
from tests.support.gui import MANIFEST, panels, until


@pytest.mark.parametrize("scene", demo.SCENES)
def test_without_a_display_it_saves_pictures_and_replaces_nothing(scene, monkeypatch, tmp_path):
    monkeypatch.setattr("napari_curvilinear.gui._display.has_display", lambda: False)
    kept = tmp_path / "pictures" / "retina.png"
    kept.parent.mkdir()
    kept.write_text("mine")
    result = CliRunner().invoke(main, ["demo", scene, "--out", str(kept.parent)])
    assert result.exit_code == 0, result.output
    assert "no display" in result.output
    assert kept.read_text() == "mine"
    pictures = list((tmp_path / "pictures-2").iterdir())
    assert len(pictures) >= 2
    for picture in pictures:
        assert str(picture) in result.output
        assert iio.imread(picture)[..., :3].std() > 10


@pytest.fixture
def opened(make_napari_viewer, monkeypatch):
    """Run the command until its jobs are done, and give the viewer and the panel in front."""
    if MANIFEST.name not in PluginManager.instance():
        PluginManager.instance().register(MANIFEST)
    viewer = make_napari_viewer(show=True)
    monkeypatch.setattr(napari, "Viewer", lambda **_: viewer)
    monkeypatch.setattr(
        napari, "run", lambda: until(lambda: not any(p.busy for p in panels(viewer)))
    )

    def opened(*words):
        result = CliRunner().invoke(main, ["demo", *words], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        (front,) = filter(in_front, panels(viewer))
        return viewer, front

    return opened


def test_it_opens_on_the_network_of_the_retina(opened):
    viewer, graph = opened()
    assert graph.fibers.summary["junctions"] > 50 and not graph.fibers.warnings
    assert sum(layer.visible for layer in viewer.layers) == 3
    assert graph.panel.summary.decisions.text().startswith("Dark lines")
    assert "Run" not in graph.hint.text()


def test_the_tree_is_traced_as_it_was_drawn(opened):
    _, graph = opened("tree")
    summary, branches = graph.fibers.summary, vessel_tree().branches
    length = sum(np.linalg.norm(np.diff(b[:, :3], axis=0), axis=1).sum() for b in branches)
    assert summary["total_length"] == pytest.approx(length, rel=0.08)
    assert summary["count"] == pytest.approx(len(branches), rel=0.08)
    assert summary["components"] == 1 and not graph.fibers.warnings
    assert graph.model.overlay.shows_tubes


def test_fibers_in_3d(opened):
    viewer, graph = opened("fibers")
    assert viewer.dims.ndisplay == 3 and len(graph.fibers) > 150


def test_the_inspector_has_its_pins(opened):
    viewer, inspector = opened("inspector")
    assert sorted(viewer.layers["retina pins"].data.tolist()) == [list(pin) for pin in demo._PINS]
    assert "neighbors" in inspector.probe.readout.text()
