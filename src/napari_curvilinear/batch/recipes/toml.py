"""Recipes as TOML, with errors that name their line."""

import json
import os
import re
import tomllib
from collections.abc import Sequence
from typing import Any

from ...core.parameters import settings
from ...core.steps import Step
from ...io.images.table import extension
from ..measures.settings import OF_TIME
from .entries import NONE, BadKeyError, as_step, path_of, unknown

VERSION = 5
"""Version 2 adds units and further measures, 3 a default voxel size, 4 a detector, 5 tracks."""

_TOP_KEYS = "version", "steps"
_STEP_HEADER = re.compile(r"""\s*\[\[\s*["']?steps["']?\s*\]\]""")
_DECIMAL_COMMA = re.compile(r"""=\s*["']?[-+]?\d+,\d+""")
_PLACE_IN_ERROR = re.compile(r" \(at (?:line (\d+).*|end of document)\)")
"""How tomllib ends its messages."""
_LARGEST_FILE = 2**20


def read_text(path: str | os.PathLike[str]) -> str:
    """A recipe's file as editors save it: UTF-8, UTF-16 or UTF-32, with or without a mark."""
    if extension(path):
        raise ValueError(f"{path} is an image; a recipe is a TOML file")
    with open(path, "rb") as file:
        raw = file.read(_LARGEST_FILE + 1)
    if len(raw) > _LARGEST_FILE:
        raise ValueError(f"{path} is too large to be a recipe; is it an image?")
    try:
        return raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise ValueError(
            f"{path}, line {line}: byte 0x{raw[error.start]:02x} is not valid Unicode "
            "text; save the recipe as UTF-8"
        ) from None


class _Source:
    """The lines of a recipe. tomllib forgets where a key stood, so it is looked up here."""

    def __init__(self, text: str, name: str) -> None:
        self._name = name
        self.lines = text.rstrip("\x1a").splitlines() or [""]  # DOS ends a file with that code.

    def line_of(self, key: str, start: int = 0) -> int | None:
        """The index of the first line, from ``start`` on, that sets a key."""
        pattern = re.compile(rf"""\s*\[*\s*["']?{re.escape(key)}["']?\s*[=.\]]""")
        for index in range(start, len(self.lines)):
            if pattern.match(self.lines[index]):
                return index
        return None

    def line_in_step(self, number: int, key: str) -> int | None:
        """The line of a key in one step; or else where that step begins."""
        headers = [index for index, line in enumerate(self.lines) if _STEP_HEADER.match(line)]
        # Steps that are written inline have no headers.
        start = headers[number] if number < len(headers) else self.line_of("steps")
        line = self.line_of(key, start or 0)
        return start if line is None else line

    def error(self, index: int | None, message: str) -> ValueError:
        """The error for a mistake on a line."""
        if index is None:
            return ValueError(f"{self._name}: {message}")
        line = self.lines[index].strip()
        if _DECIMAL_COMMA.search(line):
            message = f"{line!r} has a decimal comma; write a point, and lists in [brackets]"
        return ValueError(f"{self._name}, line {index + 1}: {message}")


def parse(text: str, name: str) -> list[Step]:
    """The steps of a recipe's text."""
    source = _Source(text, name)
    document = _document(source)
    _check_version_and_keys(document, source)

    entries = document.get("steps")
    if not (entries and isinstance(entries, list) and all(isinstance(e, dict) for e in entries)):
        message = "a recipe needs one [[steps]] section for each step"
        raise source.error(source.line_of("steps"), message)
    steps = []
    for number, entry in enumerate(entries):
        try:
            steps.append(as_step(entry, last=number == len(entries) - 1))
        except BadKeyError as error:
            raise source.error(source.line_in_step(number, error.key), str(error)) from None
    return steps


def _document(source: _Source) -> dict[str, Any]:
    index = len(source.lines) - 1
    try:
        return tomllib.loads("\n".join(source.lines))
    except RecursionError:
        reason = "too deeply nested"
    except tomllib.TOMLDecodeError as error:
        reason = _PLACE_IN_ERROR.sub("", str(error))
        place = _PLACE_IN_ERROR.search(str(error))
        if place and place[1]:
            index = int(place[1]) - 1
    raise source.error(index, f"{source.lines[index].strip()[:60]!r} is not valid TOML: {reason}")


def _check_version_and_keys(document: dict[str, Any], source: _Source) -> None:
    version = document.get("version")
    if type(version) is not int:  # True is an int too.
        version = 0
    # A newer recipe may have new keys, so its version is the first thing to tell.
    if version > VERSION:
        message = f"version {version} is newer than this release reads; upgrade napari-curvilinear"
        raise source.error(source.line_of("version"), message)
    for key in document:
        if key not in _TOP_KEYS:
            raise source.error(source.line_of(key), unknown("key", key, _TOP_KEYS))
    if version < 1:
        raise source.error(source.line_of("version"), f"a recipe begins with version = {VERSION}")


def to_toml(steps: Sequence[Step]) -> str:
    """The text that `parse` reads back."""
    import tomlkit

    sections = tomlkit.aot()
    for step in steps:
        section = {}
        for key, value in step.with_files(path_of).entry.items():
            if value is not None:
                section[key] = value
            elif settings(step.function)[key].default is not None:
                section[key] = NONE
        sections.append(section)
    return tomlkit.dumps({"version": max(map(_version_of, steps)), "steps": sections})


def _version_of(step: Step) -> int:
    """The earliest version that can say it, so that earlier releases read what they can."""
    if step.measures.keys() & set(OF_TIME):
        return 5
    if step.settings.get("detector") is not None:
        return 4
    if step.settings.keys() & {"default_spacing", "default_unit"}:
        return 3
    return 2 if step.with_units or step.measures or step.within_specimen else 1
