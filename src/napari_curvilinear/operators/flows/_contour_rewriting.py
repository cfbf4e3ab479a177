"""The curvature flow of one closed Freeman code, written as a string of digits."""

import itertools
import re
from functools import cache

import numpy as np

from ._curvature_lattice import FREEMAN


def _straight(steps: np.ndarray, a: int, b: int) -> str:
    """The code that goes straight to where two edges lead."""
    total = steps[a] + steps[b]
    repeats = int(np.abs(total).max())
    return str(steps.tolist().index((total // repeats).tolist())) * repeats if repeats else ""


@cache
def _angles(grid: str) -> dict[str, str]:
    """The pairs of edges that lie on no geodesic, and what replaces each."""
    steps = FREEMAN[grid]
    pairs = itertools.product(range(len(steps)), repeat=2)
    sharp = [(a, b) for a, b in pairs if 1 < (a - b) % len(steps) < len(steps) - 1]
    return {f"{a}{b}": _straight(steps, a, b) for a, b in sharp}


class Rewriting:
    """A code being rewritten, and the ``shift`` of its first pixel so far."""

    def __init__(self, code: np.ndarray, grid: str) -> None:
        self._text = "".join(map(str, code.tolist()))
        self._steps = FREEMAN[grid]
        self._angles = _angles(grid)
        self._angle = re.compile("|".join(self._angles))
        self.shift = np.zeros(2, int)

    @property
    def code(self) -> np.ndarray:
        """The code as it is now."""
        return np.frombuffer(self._text.encode(), np.uint8) - ord("0")

    def iterate(self, convex: int, concave: int) -> bool:
        """Flatten convex, then concave zones up to a size each; tell whether anything changed."""
        changed = self._cut_angles()
        count = len(self._steps)
        for turn, middle in itertools.product((1, -1), range(count)):
            before, after = (middle + turn) % count, (middle - turn) % count
            bridge = self._angles[f"{before}{after}"]
            # A convex zone gives up its own pixels; a concave one gains those of the new edges.
            edges = convex - 1 if turn == 1 else concave + 1 - len(bridge)
            if not (convex if turn == 1 else concave):
                continue
            zone = re.compile(f"{before}({middle}{{0,{edges}}}){after}")
            if self._rewrite(zone, edges + 2, rf"\g<1>{bridge}"):
                changed = True
                self._cut_angles()
        return changed

    def _cut_angles(self) -> bool:
        changed = False
        while self._rewrite(self._angle, 2, None):
            changed = True
        return changed

    def _rewrite(self, pattern: re.Pattern[str], longest: int, template: str | None) -> bool:
        """Replace all matches in the closed code, by ``template`` or else as angles."""
        text = self._text
        for back in range(1, min(longest, len(text))):
            match = pattern.match(text[-back:] + text[: min(longest, len(text) - back)])
            if match and match.end() > back:  # Start before a match that spans the two ends.
                self.shift -= self._steps[list(map(int, text[-back:]))].sum(axis=0)
                text = text[-back:] + text[:-back]
                break
        self._text, count = pattern.subn(template or (lambda match: self._angles[match[0]]), text)
        return count > 0
