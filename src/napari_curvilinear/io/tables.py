"""CSV files."""

import os
from typing import TYPE_CHECKING, Any

from ..core.atomic import atomic

if TYPE_CHECKING:
    import pandas as pd


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from taking text for a formula."""
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if risky else value


def write_table(
    table: "pd.DataFrame", path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write a table as UTF-8 CSV, with a byte-order mark only if a spreadsheet would need one."""
    safe = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        safe[name] = table[name].map(_as_text)
    text = safe.rename(columns=_as_text).to_csv(index=False, lineterminator="\r\n")
    with atomic(path, overwrite=overwrite) as draft:
        draft.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))
