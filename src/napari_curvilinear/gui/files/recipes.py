"""The recipe of a result layer, for other files."""

from napari.components import ViewerModel
from napari.layers import Layer

from ...batch.recipes.portable import Header, portable
from ...batch.recipes.recipe import Recipe, recipe_of
from ...core.steps import operator_named
from ...io.images.files import peek
from ..framework.layers import history, lineage
from ..framework.results.records import made_from, record_of

RECIPE_FILES = "Recipes (*.toml)"


def has_recipe(layer: Layer) -> bool:
    """Whether steps that can be repeated made it."""
    steps = history(layer)
    replayable = all(operator_named(step.operator) for step in steps)
    return replayable and any(not s.selects for s in steps) and not record_of(layer).get("partial")


def latest_result(viewer: ViewerModel) -> Layer | None:
    """The selected result, or the last that further steps made of it; or else the topmost."""
    results = list(filter(has_recipe, viewer.layers))
    selected = viewer.layers.selection.active
    if selected is None or selected not in results:
        return results[-1] if results else None
    for layer in results:
        if made_from(layer, selected) and len(history(layer)) > len(history(selected)):
            selected = layer
    return selected


def original_file(viewer: ViewerModel, layer: Layer | None) -> str | None:
    """The file at the start of a result's chain of sources."""
    return next((each.source.path for each in lineage(viewer, layer) if each.source.path), None)


def recipe_of_layer(viewer: ViewerModel, layer: Layer) -> Recipe:
    """It leaves to each file what the layer's own file stated."""
    return recipe_of(portable(history(layer), _header_of(original_file(viewer, layer))))


def _header_of(path: str | None) -> Header:
    """What a file states. Axes that are guessed from its shape may be guessed wrong in the next."""
    stored = None if path is None else peek(path)
    if stored is None:
        return Header("YX")
    axes = stored.axes if stored.named or stored.axes == "YXS" else "YX"
    return Header(axes, stored.spacing, stored.unit)
