"""What the fiber widget computes on its worker."""

import dataclasses
import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...batch.fiber_files import Parts
from ...core.checks import as_array
from ...core.memory import require_memory
from ...core.pieces import Assembly
from ...core.scan import Scan, take
from ...core.steps import Step
from ...core.work import Work
from ...tracing.pipeline import Tracer
from ..framework.filtering import display_limits
from ..framework.results.outputs import Outcome, Output, image_output
from ..framework.source.source import Source
from .learning import following, mended_like
from .result.layers import outputs_of
from .result.origin import Origin
from .result.result import Result
from .result.scene import ON_TOP, Scene, decimated
from .result.view import View

_CACHED_PIXELS = 2**25
"""The stages of several frames or slices are kept only up to this size."""


def _fingerprint(image: np.ndarray, work: Work) -> tuple[Any, ...]:
    """Stages are filed under the pixels themselves, which may change without notice."""
    digest = hashlib.sha256()
    rows = max(1, 2**22 // image[0].size)
    for first, _ in work.over(range(0, len(image), rows)):
        digest.update(image[first : first + rows].tobytes())
    return image.shape, image.dtype.str, digest.digest()


@dataclass(frozen=True)
class Tracing:
    """Traces each piece of a source. The outcome's details are the layer of the stage, if any."""

    source: Source
    step: Step
    stage: str | None
    view: View
    tracers: dict[Any, Tracer]
    """Those of the last such job, by `_fingerprint`."""
    former: Result | None = None
    """The result whose corrections are to stay."""

    def __call__(self, work: Work) -> Outcome:
        source = self.source
        pixels = source.size if not source.box else 0
        require_memory(2 * pixels, f"tracing {pixels:,} pixels")
        step = self.step
        scan = step.prepared(source.load(work))
        places = step.places(scan)
        caching = len(places) == 1 or scan.data.size <= _CACHED_PIXELS
        parts = []
        used = set()
        images = Assembly(scan)
        lines = []
        for place, share in work.over(places):
            piece = take(scan, place)
            image = as_array(step.pixels(piece), "image", finite=False)
            used.add(key := _fingerprint(image, share))
            if len(places) == 1 or not caching:
                self._keep_only({key})
            # A copy, since the layer may be painted on and back while the tracer is kept.
            tracer = self.tracers.get(key) or self.tracers.setdefault(key, Tracer(image.copy()))
            fibers = tracer.trace(step.operator, step.outlined(scan, place, share), share)
            fibers = step.traits.complete(fibers, piece, share)
            parts.append(
                (place, mended_like(self.former, place, fibers) if self.former else fibers)
            )
            if self.stage is not None:
                found = tracer.stage(self.stage)
                if isinstance(found, np.ndarray):
                    images.put(place, found)
                else:
                    lines.append((place, found))
        self._keep_only(used)
        scene = Scene(Origin.of(source), parts, self.step)
        stages = [] if self.stage is None else [self._stage_output(scene, images, lines)]
        result = Result.of(scene, self.view, is_from_run=True)
        outputs = outputs_of(following(self.former, scene, self.view) if self.former else result)
        if source.box:
            outputs = outputs[: 1 + bool(len(outputs[1].data))]
        words = [scene.decisions, *scene.doubts]
        outputs = [dataclasses.replace(output, survey=words) for output in outputs]
        message = "" if len(scene.fibers) else scene.fibers.note
        return Outcome(outputs, message, stages)

    def _keep_only(self, keys: set[Any]) -> None:
        for key in set(self.tracers) - keys:
            self.tracers.pop(key, None)

    def _stage_output(self, scene: Scene, images: Assembly, lines: list[Any]) -> Output:
        title = f"stage: {self.stage}"
        if lines:
            ends = decimated(self.source, lines, scene.stride).ends
            return scene.lines("stage", ends, "white", 0.5, title)
        scan = images.scan
        style: dict[str, Any] = {"title": title, "overlay": True}
        if scan.data.dtype == bool:
            scan = dataclasses.replace(scan, data=scan.data.astype(np.uint8))
            style |= {"colormap": "cyan", "opacity": 0.5, "contrast_limits": (0, 1)}
        else:  # A copy, so that nothing done to the layer reaches the cache.
            scan = dataclasses.replace(scan, data=scan.data.copy())
            style |= {"colormap": "gray", "opacity": 1.0, "contrast_limits": display_limits(scan)}
        return image_output(self.source, scan, "stage", [self.step], **style)


def labels_output(scene: Scene, parts: Parts, work: Work) -> Output:
    """The label image of some of a scene's fibers."""
    source = scene.source
    _, first = parts[0]
    sizes = {a: 1 + max(place[a] for place, _ in parts) for a in parts[0][0]}
    sizes |= zip(source.space, first.shape, strict=True)
    axes = "".join(letter for letter in source.scan.axes if letter in sizes)
    blank = Scan(np.broadcast_to(0, [sizes[letter] for letter in axes]), axes)
    labels = Assembly(blank)
    for (place, fibers), share in work.over(parts):
        labels.put(place, fibers.labels(**share.options))
    return image_output(source, labels.scan, "labels", [scene.step], kind="labels", overlay=True)


def left_over_output(scene: Scene) -> Output:
    """Dots on the sample of the foreground that no line of a scene accounts for."""
    source = scene.source
    points = [source.to_layer(fibers.left_over, place) for place, fibers in scene.parts]
    style = {
        "size": max(scene.diameter / scene.sizes[-1] / 2, 2),
        "face_color": "#ff9f1c",
        "border_width": 0,
        **ON_TOP,
    }
    return Output("left over", "points", np.concatenate(points), style=style, overlay=True)
