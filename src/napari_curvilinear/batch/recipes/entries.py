"""A step as a recipe states it: a dict of its operator, its settings and its switches."""

import difflib
import os
from collections.abc import Mapping, Sequence
from typing import Any

from ...core.lengths import checked_length, has_unit
from ...core.parameters import REQUIRED, Parameter, settings
from ...core.steps import Step, operator_named, operator_names
from ...core.traits import Gives
from ..measures.settings import Measures, asked

NONE = "none"
"""TOML has no null, so this word stands for None."""


class BadKeyError(ValueError):
    """A mistake in a step, with the key to point at."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def unknown(kind: str, word: Any, known: Sequence[str]) -> str:
    """The message for a word that is none of the known ones."""
    close = difflib.get_close_matches(str(word), known, n=1)
    advice = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
    return f"unknown {kind} {word!r}; {advice}"


def as_step(entry: dict[str, Any], *, last: bool) -> Step:
    """Check one step. Only operators can be named, and only with plain values."""
    bare = _bare_step(entry)
    name = bare.operator
    if bare.traits.is_last and not last:
        message = (
            f"{name} gives {bare.traits.gives.value}, not an image, so it must be the last step"
        )
        raise BadKeyError("operator", message)

    available = settings(bare.function)
    measurable = settings(Measures) if bare.traits.gives is Gives.FIBERS else {}
    values = {}
    measures = {}
    switches = {}
    for key, value in entry.items():
        if key in available:
            values[key] = _checked(available[key], value)
        elif key in measurable:
            measures[key] = _checked(measurable[key], value)
        elif key in bare.switches:
            if not isinstance(value, bool):
                raise BadKeyError(key, f"{key} must be true or false, not {value!r}")
            switches[key] = value
        elif key != "operator":
            known = [*available, *bare.switches, *measurable]
            raise BadKeyError(key, unknown(f"key of {name}", key, known))

    for key, parameter in available.items():
        if parameter.default is REQUIRED and key not in values:
            raise BadKeyError("operator", f"{name} needs a {key}")
    return Step(name, values, measures=asked(measures), **switches)


def path_of(name: str, value: Any) -> str:
    """The file of a setting, from its path, its object or that object's record."""
    record = getattr(value, "record", value)
    path = record.get("file", record) if isinstance(record, Mapping) else record
    if path is None:
        raise ValueError(f"the {name} has no file for a recipe to name; save it first")
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be the path of a file, not {value!r}")
    return os.fspath(path)


def _bare_step(entry: dict[str, Any]) -> Step:
    """The operator of an entry, without its settings."""
    if "operator" not in entry:
        misspelled = difflib.get_close_matches("operator", entry, n=1)
        if misspelled:
            raise BadKeyError(misspelled[0], f"the step has no operator, but {misspelled[0]!r}")
        raise BadKeyError("operator", "the step has no operator")
    name = entry["operator"]
    if operator_named(name) is None:
        raise BadKeyError("operator", unknown("operator", name, operator_names()))
    return Step(name)


def _checked(parameter: Parameter, value: Any) -> Any:
    takes_any_text = parameter.kind is str and not parameter.choices
    if parameter.optional and not takes_any_text and isinstance(value, str) and value == NONE:
        value = None
    try:
        if parameter.about.load and value is not None:  # The file is read when the recipe runs.
            return value if hasattr(value, "record") else path_of(parameter.name, value)
        if has_unit(parameter, value):
            return checked_length(parameter, value)
        return parameter.check(value)
    except (ValueError, TypeError) as error:
        raise BadKeyError(parameter.name, str(error)) from None
