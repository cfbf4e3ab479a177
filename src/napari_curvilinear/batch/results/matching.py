"""Which saved result is that of an image, though either may have moved."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from .saved import SavedResult
from .stamps import Stamp


class Matcher:
    """Hands each result to one image at most."""

    def __init__(self, results: Sequence[SavedResult], images: Sequence[Path]) -> None:
        """``images`` are all those of the run. Their results are no other's."""
        own = {image.resolve() for image in images}
        self._by_path = {(result.image, result.record.series): result for result in results}
        self._others: dict[tuple[int, int, str | None], list[SavedResult]] = defaultdict(list)
        self._gone = set()
        for (image, series), result in self._by_path.items():
            if image not in own:
                stamp = result.record.image
                self._others[stamp.size, series, stamp.checksum].append(result)
                if not image.exists():
                    self._gone.add(result.path)

    def by_path(self, image: Path, series: int) -> SavedResult | None:
        """The result of the file at that place, whatever it holds now."""
        return self._by_path.get((image.resolve(), series))

    def by_contents(self, image: Path, series: int, stamp: Stamp) -> SavedResult | None:
        """The result of a file that was moved, copied or renamed to that place."""
        image = image.resolve()
        alike = [self._others[stamp.size, series, checksum] for checksum in (stamp.checksum, None)]
        for fits in self._is_copy, self._is_renamed, self._is_likely_moved:
            for others in alike:
                if found := next((each for each in others if fits(each, image, stamp)), None):
                    others.remove(found)
                    return found
        return None

    def _is_copy(self, result: SavedResult, image: Path, stamp: Stamp) -> bool:
        known = result.record.image
        return known.has_contents_of(stamp) and Path(known.path).name == image.name

    def _is_renamed(self, result: SavedResult, image: Path, stamp: Stamp) -> bool:
        known = result.record.image
        return result.path in self._gone and bool(known.checksum) and known.has_contents_of(stamp)

    def _is_likely_moved(self, result: SavedResult, image: Path, stamp: Stamp) -> bool:
        """Without a checksum, a copy with a new date is known by its name and its folder's."""
        known = result.record.image
        is_alike = not known.checksum and Path(known.path).parts[-2:] == image.parts[-2:]
        return is_alike and result.path in self._gone
