"""A chain gives the same tables, units and warnings through every interface."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import napari_curvilinear as cl
from napari_curvilinear.gui.files.reader import read_layers
from tests.support.command import curvilinear
from tests.support.gui import choose, press, wait
from tests.support.images import DISC, disc_picture

pytestmark = [
    pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning"),
    pytest.mark.usefixtures("without_plots"),
]

SIZE = 0.5


class Image(NamedTuple):
    axes: str
    data: np.ndarray
    choice: dict


IMAGES = {
    "gray": Image("YX", disc_picture(), {}),
    "color": Image("YXS", (disc_picture()[..., None] * [0.9, 1, 0.4]).astype(np.uint8), {}),
    "channels": Image("CYX", np.stack([disc_picture(9), disc_picture()]), {"channel": 1}),
    "time": Image(
        "TYX", np.stack([disc_picture(9), disc_picture(5), disc_picture()]), {"frame": 2}
    ),
}
CHAINS = {
    "vessels": [("enhance_vessels", {}), ("segment_vessels", {}), ("trace_network", {})],
    "filter": [("tophat", {"radius": 4.0, "bright": False}), ("trace_fibers", {})],
    "doubted": [
        ("enhance_vessels", {"diameter": 12.0}),
        ("segment_vessels", {}),
        ("trace_network", {}),
    ],
    "plain": [("trace_fibers", {})],
}


def in_python(path, choice, chain):
    result = cl.read_image(path).select(**choice)
    for operator, settings in chain:
        result = getattr(cl, operator)(result, **settings)
    return result


def recipe_of(choice, chain):
    steps = [("select", choice), *chain]
    return cl.Recipe([{"operator": operator, **settings} for operator, settings in steps])


def by_command(path, recipe):
    recipe.write(path.with_name("recipe.toml"))
    curvilinear("run", path.with_name("recipe.toml"), path, "--out", path.parent / "out")
    return path.parent / "out" / path.stem


def in_widgets(path, choice, chain, model, attach):
    for data, keywords, _ in read_layers(path):
        model.add_image(data, **keywords)
    layer = model.layers[choice.get("channel", 0)]
    if "frame" in choice:
        model.dims.set_current_step(0, choice["frame"])
    (first, settings), *_, (last, _) = chain[0], *chain
    if first != last:
        widget = attach("Vessel enhancement" if first == "enhance_vessels" else "Basic steps")
        widget.jobs.live.value = False
        widget.source.choice.layer = layer
        wait(widget)
        if first == "tophat":
            choose(widget.regions.choice.box, "whole image")
            if "S" in widget.source.read().scan.axes:
                choose(widget.source.channel, "green")
        widget.settings.update(settings)
        press(widget, "Run")
        wait(widget)
        layer = model.layers[-1]
    graph = attach("Fiber graph")
    graph.jobs.live.value = False
    if last == "trace_network":
        graph.trace_mask(layer)
    else:
        graph.source.choice.layer = layer
        press(graph, "Run")
    wait(graph)
    return graph.fibers


@pytest.mark.parametrize("chain", CHAINS)
@pytest.mark.parametrize("image", IMAGES)
def test_every_interface_gives_the_same(image, chain, tmp_path, model, attach):
    axes, data, choice = IMAGES[image]
    path = tmp_path / "eye.tif"
    cl.write_image(cl.Scan(data, axes, (SIZE, SIZE), "µm"), path)
    steps = CHAINS[chain]
    chosen = {"channel": 1} if (image, chain) == ("color", "filter") else choice

    expected = in_python(path, chosen, steps)
    assert expected.unit == "µm"
    assert expected.summary["region_size"] == pytest.approx(DISC.sum() * SIZE**2, rel=0.05)
    assert np.average(expected.table.mean_intensity, weights=expected.table.length) < 130
    assert any("diameter was given" in each for each in expected.warnings) == (chain == "doubted")

    recipe = recipe_of(chosen, steps)
    report = by_command(path, recipe)
    results = [
        recipe.run(cl.read_image(path)),
        cl.read_fibers(report / "traced.fibers"),
        in_widgets(path, choice, steps, model, attach),
    ]
    for found in results:
        assert_frame_equal(found.table, expected.table)
        assert found.summary == pytest.approx(expected.summary, nan_ok=True)
        assert (found.unit, found.warnings) == (expected.unit, expected.warnings)
    saved = pd.read_csv(report / "summary.csv").iloc[0]
    assert saved.length_density == pytest.approx(expected.summary["length_density"])
    assert saved.unit == "µm"
