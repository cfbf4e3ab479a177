"""A user's sheet of groups and subjects, as a spreadsheet saves it."""

import csv
import io
import json
import re
import unicodedata
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

Row = dict[str, str]
"""The ``file``, and as far as the sheet has them the ``series``, ``group`` and ``subject``."""

_HEADINGS = {
    "file": ("file", "image", "imagefile", "filepath", "path", "name"),
    "series": ("series",),
    "group": ("group", "condition", "treatment", "genotype"),
    "subject": ("subject", "animal", "mouse", "patient", "donor", "specimen", "sample"),
}
_ENDING = re.compile("(?<=.)(s|ids?|names?|number|no|nr)$")
"""As in "Animal ID" or "File name"."""
_MOST_BYTES = 50_000_000
_MOST_TITLE_ROWS = 20


def read_sheet(path: Path) -> tuple[list[Row], list[str]]:
    """Its rows, and the headings of the columns that are not used."""
    if path.stat().st_size > _MOST_BYTES:
        raise ValueError(f"{path} is too large to be a sheet of groups; is it an image?")
    ending = path.suffix.lower()
    if ending in (".ods", ".xls", ".xlsb", ".numbers"):
        raise ValueError(f"{path} is in a format that is not read; save it as .xlsx or as CSV")
    for cells in _pages(path) if ending in (".xlsx", ".xlsm") else _splittings(path):
        table = [[_text(cell) for cell in row] for row in cells]
        for number, headings in enumerate(table[:_MOST_TITLE_ROWS]):
            columns = _columns(headings, path)
            if "file" in columns and columns.keys() & {"group", "subject"}:
                others = [h for n, h in enumerate(headings) if h and n not in columns.values()]
                return _rows(table[number + 1 :], columns, path), others
    raise ValueError(f"{path} needs a column headed file, and one headed group or subject")


def _splittings(path: Path) -> list[list[list[str]]]:
    """The cells by each separator. Only the right one gives the headings."""
    raw = path.read_bytes()
    try:
        text = raw.decode(json.detect_encoding(raw))
        return [
            list(csv.reader(io.StringIO(text, newline=""), delimiter=each, skipinitialspace=True))
            for each in ",;\t"
        ]
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not Unicode text; save it as CSV UTF-8 or as .xlsx") from None
    except csv.Error as error:
        raise ValueError(f"{path} is no table ({error}); is a quotation mark left open?") from None


def _pages(path: Path) -> list[list[tuple[Any, ...]]]:
    """The cells of each worksheet, with the open one first."""
    import openpyxl

    try:
        book = openpyxl.load_workbook(path, data_only=True)
    except (zipfile.BadZipFile, KeyError, SyntaxError):
        raise ValueError(f"{path} is damaged, has a password, or is no Excel workbook") from None
    for page in book.worksheets:
        for merged in list(page.merged_cells.ranges):  # A group may be written once for its rows.
            page.unmerge_cells(merged.coord)
            for row in range(merged.min_row, merged.max_row + 1):
                page.cell(row, merged.min_col, page.cell(merged.min_row, merged.min_col).value)
    return [list(page.values) for page in sorted(book.worksheets, key=lambda p: p != book.active)]


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None else " ".join(unicodedata.normalize("NFC", str(cell)).split())


def _columns(headings: Sequence[str], path: Path) -> dict[str, int]:
    words = ["".join(filter(str.isalpha, each.casefold())) for each in headings]
    words = [word if word == "series" else _ENDING.sub("", word) for word in words]
    columns = {}
    for role, names in _HEADINGS.items():
        found = [words.index(name) for name in names if name in words]
        if len(found) > 1 and role != "file" and role not in words and "file" in columns:
            both = " and ".join(headings[number] for number in found)
            raise ValueError(f"in {path}, {both} may each be the {role}; head one column {role}")
        if found:
            columns[role] = found[0]
    return columns


def _rows(table: list[list[str]], columns: dict[str, int], path: Path) -> list[Row]:
    rows = [{role: "".join(row[n : n + 1]) for role, n in columns.items()} for row in table]
    rows = [row for row in rows if row["file"]]
    filled = [role for role in columns if any(row[role] for row in rows)]
    if not {"group", "subject"} & set(filled):
        raise ValueError(f"{path} gives no image a group or a subject")
    return [{role: row[role] for role in filled} for row in rows]
