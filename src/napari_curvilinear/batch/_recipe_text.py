"""Recipes as TOML, with errors that name their line."""

import codecs
import difflib
import re
import tomllib
from collections.abc import Sequence
from typing import Any

from .._runtime.parameters import REQUIRED, settings
from .steps import FILTERS, TRACERS, Step

VERSION = 1
_NONE = "none"
"""TOML has no null."""
_FLAGS = ("slicewise", "residue")
_DECIMAL_COMMA = re.compile(r"""=\s*["']?[-+]?\d+,\d+""")
_HEADER = re.compile(r"""\s*\[\[\s*["']?steps["']?\s*\]\]""")


class _BadKey(ValueError):
    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def _unknown(kind: str, word: Any, known: Sequence[str]) -> str:
    close = difflib.get_close_matches(str(word), known, 1)
    advice = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
    return f"unknown {kind} {word!r}; {advice}"


def as_step(entry: dict[str, Any], *, last: bool) -> Step:
    """Check one step. Only the listed operators can be named, and only with plain values."""
    entry = dict(entry)
    if "operator" not in entry:
        stray = difflib.get_close_matches("operator", entry, 1)
        raise _BadKey(
            "".join(stray), "the step has no operator" + "".join(f", but {k!r}" for k in stray)
        )
    name, known = entry.pop("operator"), ["select", *FILTERS, *TRACERS]
    if name not in known:
        raise _BadKey("operator", _unknown("operator", name, known))
    if name in TRACERS and not last:
        raise _BadKey("operator", f"{name} gives fibers, not an image, so it must be the last step")
    available, values, flags = settings(Step(name).function), {}, {}
    allowed = [*available, *_FLAGS[: (name != "select") + (name in FILTERS)]]
    for key, value in entry.items():
        if key not in allowed:
            raise _BadKey(key, _unknown(f"key of {name}", key, allowed))
        if key in _FLAGS:
            if not isinstance(value, bool):
                raise _BadKey(key, f"{key} must be true or false, not {value!r}")
            flags[key] = value
            continue
        parameter = available[key]
        is_none = isinstance(value, str) and value == _NONE and parameter.kind is not str
        try:
            values[key] = parameter.check(None if is_none and parameter.optional else value)
        except (ValueError, TypeError) as error:
            raise _BadKey(key, str(error)) from None
    for key, parameter in available.items():
        if parameter.default is REQUIRED and key not in values:
            raise _BadKey("operator", f"{name} needs a {key}")
    return Step(name, values, **flags)


def as_entry(step: Step) -> dict[str, Any]:
    """The inverse of `as_step`."""
    flags = {name: True for name in _FLAGS if getattr(step, name)}
    return {"operator": step.operator, **step.settings, **flags}


def decode(raw: bytes, name: str) -> str:
    """Text as editors save it: UTF-8, UTF-16 or UTF-32, with or without a mark, any line ending."""
    marks = {
        codecs.BOM_UTF32_LE: "utf-32",
        codecs.BOM_UTF32_BE: "utf-32",
        codecs.BOM_UTF16_LE: "utf-16",
        codecs.BOM_UTF16_BE: "utf-16",
    }
    # A recipe begins with an ASCII character, so a zero byte gives away UTF-16 without a mark.
    bare = "utf-16-be" if raw[:1] == b"\0" else "utf-16-le" if raw[1:2] == b"\0" else "utf-8-sig"
    encoding = next((e for mark, e in marks.items() if raw.startswith(mark)), bare)
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise ValueError(
            f"{name}, line {line}: byte 0x{raw[error.start]:02x} is not valid Unicode "
            "text; save the recipe as UTF-8"
        ) from None


def parse(text: str, name: str) -> list[Step]:
    """The steps of a recipe's text."""
    lines = re.split(r"\r\n|\r|\n", text.removeprefix("\ufeff").rstrip("\x1a"))

    def error_at(line: int | None, message: str) -> ValueError:
        if line is None:
            return ValueError(f"{name}: {message}")
        if _DECIMAL_COMMA.search(source := lines[line].strip()):
            message = f"{source!r} has a decimal comma; write a point, and lists in [brackets]"
        return ValueError(f"{name}, line {line + 1}: {message}")

    def line_of(key: str, start: int = 0) -> int | None:
        pattern = re.compile(rf"""\s*\[*\s*["']?{re.escape(key)}["']?\s*[=.\]]""")
        return next((i for i in range(start, len(lines)) if pattern.match(lines[i])), None)

    try:
        document = tomllib.loads("\n".join(lines))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        found = re.search(r" \(at (?:line (\d+).*|end of document)\)", str(error))
        line = int(found[1]) - 1 if found and found[1] else len(lines) - 1
        reason = str(error)[: found.start()] if found else "too deeply nested"
        raise error_at(line, f"{lines[line].strip()[:60]!r} is not valid TOML: {reason}") from None
    version = document.get("version")
    if type(version) is int and version > VERSION:
        newer = f"version {version} is newer than this release reads; upgrade napari-curvilinear"
        raise error_at(line_of("version"), newer)
    for key in document.keys() - {"version", "steps"}:
        raise error_at(line_of(key), _unknown("key", key, ["version", "steps"]))
    if type(version) is not int or version < 1:
        raise error_at(line_of("version"), f"a recipe begins with version = {VERSION}")
    entries = document.get("steps")
    if not (entries and isinstance(entries, list) and all(isinstance(e, dict) for e in entries)):
        raise error_at(line_of("steps"), "a recipe needs one [[steps]] section for each step")
    headers = [i for i, line in enumerate(lines) if _HEADER.match(line)]
    steps = []
    for number, entry in enumerate(entries):
        try:
            steps.append(as_step(entry, last=number == len(entries) - 1))
        except _BadKey as error:
            header = headers[number] if number < len(headers) else line_of("steps")
            raise error_at(line_of(error.key, header or 0) or header, str(error)) from None
    return steps


def to_toml(steps: Sequence[Step]) -> str:
    """The text that `parse` reads back."""
    import tomlkit

    entries = tomlkit.aot()
    for step in steps:
        known = settings(step.function)
        entry = as_entry(step).items()
        entries.append(
            {
                k: _NONE if v is None else v
                for k, v in entry
                if v is not None or known[k].default is not None
            }
        )
    return tomlkit.dumps({"version": VERSION, "steps": entries})
