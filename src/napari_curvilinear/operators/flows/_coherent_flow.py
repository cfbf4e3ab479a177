"""A coherent flow with its settings: the rounds that make up a time, and how far they reach."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Protocol

import numpy as np

from ...core.checks import as_image, float_type
from ...core.work import Work
from ..orientation._gradient import LEAST_SIGMA

_SIGNS = {"dilation": (1,), "erosion": (-1,), "opening": (-1, 1), "closing": (1, -1)}
"""The passes of each operation. An erosion is the dilation of the negative."""

_KEEP_EVERY = 2.0
"""Frames lie at multiples of this time."""
_LARGEST_FLOAT32 = 1e15
_LARGEST_FLOAT64 = 1e150
"""The values whose squared slopes are still far from overflowing."""


class Store(Protocol):
    """Where a flow leaves frames that a later call on the same image can resume from."""

    def keep(self, track: Hashable, position: float, frame: np.ndarray) -> None: ...

    def nearest(self, track: Hashable, position: float) -> tuple[float, np.ndarray] | None: ...


@dataclass(frozen=True)
class CoherentFlow:
    """The settings of `coherent_dilation` besides the time."""

    scheme: str
    rho: float
    renew: bool
    exponent: int
    derivative_sigma: float

    @classmethod
    def with_defaults(
        cls,
        scheme: str,
        rho: float,
        renew: bool | None,
        exponent: int,
        derivative_sigma: float | None,
    ) -> "CoherentFlow":
        """The flow with the scheme's own choice in place of each None."""
        as_in_paper = scheme == "rouy-tourin"
        if renew is None:
            renew = as_in_paper
        if derivative_sigma is None:
            derivative_sigma = 0.5 if as_in_paper else max(rho / 6, LEAST_SIGMA)
        return cls(scheme, rho, renew, exponent, derivative_sigma)

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "CoherentFlow":
        """The flow for a full set of keywords of `coherent_dilation`."""
        return cls.with_defaults(**{each.name: keywords[each.name] for each in fields(cls)})

    @property
    def _streams(self) -> bool:
        return self.scheme == "streamline"

    @property
    def _round(self) -> float:
        """The time of one round. Each blurs a line a little, so streamlines take long ones."""
        return 8.0 if self._streams else 0.5

    @property
    def _sigma_across(self) -> float:
        """A central difference blurs along its axis with a variance of 1/3.

        Blurring as much across it keeps oblique directions true, which a long gap needs.
        """
        if not self._streams:
            return self.derivative_sigma
        return math.sqrt(self.derivative_sigma**2 + 1 / 3)

    def reach(self, time: float, operation: str) -> int:
        """The farthest pixel, along any axis, that affects the result."""
        rounds = math.ceil(time / self._round)
        slope = max(1 + math.ceil(3 * self.derivative_sigma), math.ceil(3 * self._sigma_across))
        field = slope + math.ceil(3 * self.rho)
        if rounds == 0:
            one = 0
        elif self._streams:
            one = math.ceil(time) + field * (rounds if self.renew else 1)
        elif self.exponent == 0:
            one = rounds
        else:
            sobel = 1 + math.ceil(3 * self.derivative_sigma)
            first = max(field, sobel)
            one = first + (rounds - 1) * (first if self.renew else sobel)
        return one * len(_SIGNS[operation])

    def apply(
        self,
        image: Any,
        time: float,
        operation: str,
        work: Work,
        store: Store | None = None,
        track: Hashable = None,
    ) -> np.ndarray:
        """Check an image and run an operation on it. The result is never a stored frame."""
        array = _as_bounded(image)
        dtype = float_type(array)
        signs = _SIGNS[operation]
        result = array.astype(dtype, order="C")
        for sign, share in work.over(signs):
            kept = store if sign == signs[0] else None  # A second pass starts anew at each time.
            start = result if sign > 0 else np.negative(result, out=result)
            result = sign * self._dilate(start, time, share, kept, (track, sign))
        if len(signs) == 2:
            bound = np.maximum if operation == "closing" else np.minimum
            bound(result, array.astype(dtype, copy=False), out=result)
        return np.add(result, 0, out=result)  # No negative zeros.

    def _dilate(
        self, image: np.ndarray, time: float, work: Work, store: Store | None, track: Hashable
    ) -> np.ndarray:
        # Resume from the latest frame that is not past the time.
        done, frame = (store and store.nearest(track, time)) or (0.0, image)
        rounds = math.ceil((time - done) / self._round)

        # A field that is not renewed is that of the image itself, whatever the frame.
        field = None
        if rounds and not self.renew and (self._streams or self.exponent):
            known = store and store.nearest((track, "field"), 0)
            field = known[1] if known else self._field(image, work)
            if store:
                store.keep((track, "field"), 0, field)
        for share in work.rounds(rounds):
            frame = self._advance(frame, field, min(self._round, time - done), share)
            done += self._round
            if store and done <= time and done % _KEEP_EVERY == 0:
                store.keep(track, done, frame)
        return frame

    def directions(self, image: np.ndarray, work: Work) -> np.ndarray:
        """The direction of the lines in a float image, a component after another."""
        from . import _coherent_rounds as rounds

        slopes = rounds.gradient(image, self.derivative_sigma, self._sigma_across, work)
        return rounds.directions(slopes, self.rho, work)

    def _field(self, image: np.ndarray, work: Work) -> np.ndarray:
        """`directions` in the form that this scheme takes, holding no other memory."""
        from . import _coherent_rounds as rounds

        field = self.directions(image, work)
        return rounds.padded_field(field) if self._streams else field.copy()

    def _advance(
        self, image: np.ndarray, field: np.ndarray | None, time: float, work: Work
    ) -> np.ndarray:
        """One round, along ``field`` or else along the image's own directions."""
        from . import _coherent_rounds as rounds

        if self._streams:
            if field is None:
                field = self._field(image, work)
            return rounds.streamline_round(image, field, time, work)
        if self.exponent == 0:
            return rounds.upwind_round(image, np.ones_like(image), time, work)
        slopes = rounds.gradient(image, self.derivative_sigma, self._sigma_across, work)
        if field is None:
            field = rounds.directions(slopes, self.rho, work)
        speed = rounds.speed_factor(slopes, field, self.exponent, work)
        return rounds.upwind_round(image, speed, time, work)


def _as_bounded(image: Any) -> np.ndarray:
    """Check an image, whose squared slopes must not overflow.

    Scaling it to fit would make each pixel depend on the farthest ones.
    """
    wide = getattr(image, "dtype", None) == np.float64
    images = 14 if len(getattr(image, "shape", ())) == 2 else 20
    array = as_image(image, bytes_per_pixel=images * (8 if wide else 4))
    if array.dtype.kind == "f" or array.itemsize > 4:
        limit = _LARGEST_FLOAT64 if float_type(array) == np.float64 else _LARGEST_FLOAT32
        if (peak := max(-float(array.min()), float(array.max()))) > limit:
            raise ValueError(
                f"image has values as large as {peak:.3g}, and a flow takes up to {limit:g}; "
                "divide it by a constant first"
            )
    return array
