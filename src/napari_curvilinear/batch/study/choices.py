"""What a user has chosen for the study in a folder: its sheet, and what its index compares."""

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from ..results.overview import write_json
from ..results.saved import RECORDS
from ..results.stamps import relative
from .sheet import Row, read_sheet

_FILE = Path(RECORDS, "choices.study")
_VERSION = 1


@dataclass(frozen=True)
class Choices:
    """They hold the rows of the sheet, so that the results can move without it."""

    sheet: str = ""
    """Its path, from the folder."""
    rows: list[Row] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    """The headings of its other columns."""
    figures: list[str] = field(default_factory=list)
    """Those to compare beside the key figures."""
    reference: str | None = None

    @classmethod
    def saved_in(cls, folder: Path) -> "Choices":
        """As they were last saved."""
        path = folder / _FILE
        try:
            saved = json.loads(path.read_bytes()) if path.exists() else {"version": _VERSION}
            if saved.pop("version") == _VERSION:
                return cls(**saved)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise ValueError(f"{path} is damaged; delete it, and give the sheet again") from None
        raise ValueError(f"{path} is from a later release; upgrade")

    def with_sheet(self, path: Path | None, folder: Path) -> "Choices":
        """With another sheet, or none."""
        rows, unused = ([], []) if path is None else read_sheet(path)
        return replace(self, sheet=relative(path, folder) if path else "", rows=rows, unused=unused)

    def renewed(self, folder: Path) -> "Choices":
        """With the sheet as it is now, if it is still there."""
        path = (folder / self.sheet).resolve()
        return self.with_sheet(path, folder) if path.is_file() else self

    def save(self, folder: Path) -> None:
        """Whole or not at all."""
        if self != Choices.saved_in(folder):
            (folder / RECORDS).mkdir(exist_ok=True)
            write_json({"version": _VERSION, **asdict(self)}, folder / _FILE)
