"""The route for a layer that is too large for memory: block by block, straight to disk."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from napari.layers import Layer
from napari.viewer import Viewer
from qtpy.QtWidgets import QFileDialog

from ...batch import streaming
from ...batch.reports.writing import write_report
from ...core.atomic import check_target
from ...core.memory import free_memory
from ...core.scan import Scan
from ...core.steps import Step
from ...core.traits import Gives
from ...core.work import Work
from ...io.images.files import describe, load
from .filtering import mask_output
from .jobs import JobBar
from .results.outputs import Output, image_output
from .results.result_layers import PREVIEW, Results
from .source.source import Source


def check(source: Source, steps: list[Step]) -> bool:
    """Whether there are steps to stream; raises if one of them is not local."""
    if steps and source.part is not None and (source.part.marked or source.is_cut):
        raise ValueError("to run block by block, set Region to the whole image")
    if steps:
        streaming.check_streamable(source.scan, [*source.preparation, *steps])
    return bool(steps)


def _output(source: Source, result: Scan, steps: list[Step], title: str) -> Output:
    if result.data.dtype == bool:
        return mask_output(source, result, "streamed", steps, title)
    return image_output(source, result, "streamed", steps, title=title)


def start(
    viewer: Viewer, jobs: JobBar, results: Results, layer: Layer, source: Source, steps: list[Step]
) -> None:
    """Ask where to write, and run there on the widget's worker."""
    tracing = steps[-1].traits.gives is Gives.FIBERS
    chain = [*source.preparation, *steps]
    caption, name = (
        ("New folder for the report", "fibers") if tracing else ("New OME-Zarr", "result.zarr")
    )
    chosen, _ = QFileDialog.getSaveFileName(jobs.panel, caption, name)
    if not chosen:
        return
    path = Path(chosen if tracing or chosen.lower().endswith(".zarr") else f"{chosen}.zarr")
    check_target(path, overwrite=False)
    memory = free_memory() / 2

    def trace(work: Work) -> list[Path]:
        parts: Any = streaming.stream_to_end(source.scan, chain, path.parent, memory, work)
        return write_report(parts, path, work)

    def traced(files: list[Path]) -> None:
        jobs.say(f"Wrote {', '.join(file.name for file in files)} in {path}.")
        for file in files:
            if file.suffix == ".fibers":
                viewer.open(file, plugin="napari-curvilinear")

    def filter_all(work: Work) -> Output:
        result = streaming.stream(source.scan, chain, path, memory, work, overwrite=False)
        title = steps[-1].operator.replace("_", " ")
        numbers = range(1, describe(path).levels)
        levels = (load(describe(path, 0, number), path, True, Work()) for number in numbers)
        finest, *coarser = (_output(source, level, steps, title) for level in (result, *levels))
        return replace(finest, coarser=[level.data for level in coarser])

    def filtered(output: Output) -> None:
        results.clear(None, PREVIEW)
        results.show(layer, source, [output], str(path))
        jobs.say(f"Wrote {path}.")

    jobs.submit(*((trace, traced) if tracing else (filter_all, filtered)))
