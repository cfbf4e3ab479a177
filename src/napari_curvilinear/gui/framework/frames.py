"""Frames of an evolving image, kept so that a slider through them answers at once."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

import numpy as np

from ...core.memory import free_memory

_BUDGET = 512 * 2**20


class Frames:
    """The frames of the latest evolution, within a budget of bytes.

    Ask for `of` on the viewer's thread, and hand the reel to the job.
    """

    def __init__(self, budget: int = _BUDGET) -> None:
        self.budget = budget
        self._key: tuple[Any, ...] | None = None
        self._reel = Reel(0)

    def of(self, *key: Any) -> "Reel":
        """The reel of a key, which drops that of any other.

        The key holds all that the frames depend on besides their position: the panel's
        ``revision``, the source's ``key`` and ``slicewise``, and the other settings.
        """
        if key != self._key:
            self._key = key
            self._reel = Reel(min(self.budget, free_memory() // 4))
        return self._reel

    def clear(self) -> None:
        """Drop all frames."""
        self._key = None
        self._reel = Reel(0)


class Reel:
    """Arrays by track and position, for any thread. The least recently used go first.

    A track is one image that evolves, such as a plane of a stack. Nobody may write to an array
    once it is kept, so give a layer a copy.
    """

    def __init__(self, budget: int) -> None:
        self.budget = budget
        self.nbytes = 0
        self._frames: OrderedDict[tuple[Hashable, float], np.ndarray] = OrderedDict()
        self._lock = threading.Lock()

    def keep(self, track: Hashable, position: float, frame: np.ndarray) -> None:
        """Store a frame, unless it alone exceeds the budget."""
        with self._lock:
            if frame.nbytes > self.budget or (track, position) in self._frames:
                return
            self._frames[track, position] = frame
            self.nbytes += frame.nbytes
            while self.nbytes > self.budget:
                self.nbytes -= self._frames.popitem(last=False)[1].nbytes

    def nearest(self, track: Hashable, position: float) -> tuple[float, np.ndarray] | None:
        """The last frame at or before a position, with its own position; None if there is none."""
        with self._lock:
            earlier = [at for name, at in self._frames if name == track and at <= position]
            if not earlier:
                return None
            key = track, max(earlier)
            self._frames.move_to_end(key)
            return key[1], self._frames[key]
