"""Parameters stated once, in the signature, for the function, its widget and its command."""

import collections.abc
import functools
import inspect
import math
import numbers
import textwrap
import types
import typing
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

REQUIRED = inspect.Parameter.empty


@dataclass(frozen=True)
class About:
    """What an annotation adds to a parameter's type and default."""

    help: str
    low: float | None = None
    high: float | None = None
    positive: bool = False
    """Whether zero and less are refused."""
    usual: float | None = None
    """The far end of a slider."""
    start: Any = None
    """What a widget offers for a parameter that has no default, or None as its default."""
    unit: Literal["", "px", "degrees", "length"] = ""
    """``"length"`` stands for the unit of ``spacing``."""
    none: str = "auto"
    """What None means, in a word or two."""
    advanced: bool = False
    setting: bool = True
    """False for data and plumbing, which no control or flag sets."""
    load: Callable[[Any], Any] | None = None
    """Of a setting that may be a file's path: gives the object, which has a plain ``record``."""


@dataclass(frozen=True)
class Parameter:
    """One annotated parameter of a function."""

    name: str
    about: About
    default: Any
    kind: type | None
    """bool, int, float or str; None for what the function checks itself."""
    choices: tuple[Any, ...]
    optional: bool
    single: bool
    """Whether one bare value is allowed."""
    nesting: int
    """1 if a list of values is allowed, 2 if a list of vectors is."""

    def check(self, value: Any) -> Any:
        """Return ``value`` as plain data, or as the object of its file, or say what is wrong."""
        if self.about.load is not None and value is not None:
            return self.about.load(value)
        if self.kind is None or (self.optional and value is None):
            return value
        if self.nesting and isinstance(value, list | tuple | range | np.ndarray):
            if len(value) == 0:
                raise ValueError(f"{self.name} is empty; give at least one value")
            if self.nesting == 2:
                return [self._vector(item) for item in value]
            return [self._scalar(item) for item in value]
        return self._scalar(value) if self.single else [self._scalar(value)]

    def _vector(self, value: Any) -> list[int]:
        if np.ndim(value) != 1 or not all(
            isinstance(v, numbers.Real) and v % 1 == 0 for v in value
        ):
            raise TypeError(
                f"{self.name} must be a list of whole-number vectors such as [(0, 1), (1, 1)], "
                f"but it holds {value!r}"
            )
        return [int(entry) for entry in value]

    def _scalar(self, value: Any) -> Any:
        name, about = self.name, self.about
        value = value.item() if isinstance(value, np.generic) else value
        if self.choices:
            if not isinstance(value, str | int) or value not in self.choices:
                options = ", ".join(repr(choice) for choice in self.choices)
                raise ValueError(f"{name} must be one of {options}, not {value!r}")
            return value
        if self.kind in (bool, str):
            if not isinstance(value, self.kind):
                wanted = "True or False" if self.kind is bool else "text"
                raise TypeError(f"{name} must be {wanted}, not {value!r}")
            return value
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise TypeError(f"{name} must be a number, not {value!r}")
        try:
            number = float(value)
        except OverflowError:
            raise ValueError(f"{name} is too large a number") from None
        if not math.isfinite(number):
            cure = f"; None means {about.none}" if self.optional else ""
            raise ValueError(f"{name} must be finite, not {value}{cure}")
        if self.kind is int and number % 1:
            raise TypeError(f"{name} must be a whole number, not {value}")
        if about.positive and number <= 0:
            raise ValueError(f"{name} must be greater than 0, not {value}")
        if about.low is not None and number < about.low:
            raise ValueError(f"{name} must be at least {about.low:g}, not {value}")
        if about.high is not None and number > about.high:
            raise ValueError(f"{name} must be at most {about.high:g}, not {value}")
        return int(number) if self.kind is int else number

    def describe(self) -> str:
        """The type line of a numpydoc entry."""
        words = []
        if self.choices:
            words.append("{" + ", ".join(repr(choice) for choice in self.choices) + "}")
        elif self.kind and self.single:
            words.append(self.kind.__name__)
        if self.kind and self.nesting:
            words.append("list of " + ("vectors" if self.nesting == 2 else self.kind.__name__))
        parts = [" or ".join(words)] if words else []
        if self.about.unit:
            units = {"px": "pixels", "degrees": "degrees", "length": "the unit of spacing"}
            parts.append(f"in {units[self.about.unit]}")
        if self.default is not REQUIRED:
            parts.append("optional" if self.default is None else f"default {self.default!r}")
        return ", ".join(parts)


def _read(parameter: inspect.Parameter) -> Parameter:
    hint, about = typing.get_args(parameter.annotation)[:2]
    union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    members = typing.get_args(hint) if union else (hint,)
    choices: tuple[Any, ...] = ()
    kind, single, nesting = None, False, 0
    for member in members:
        if typing.get_origin(member) is Literal:
            choices = typing.get_args(member)
            kind, single = type(choices[0]), True
        elif member in (bool, int, float, str):
            kind, single = member, True
        elif typing.get_origin(member) is collections.abc.Sequence:
            item = typing.get_args(member)[0]
            nesting = 2 if typing.get_origin(item) else 1
            kind = kind or (int if nesting == 2 else item)
        elif member is not type(None):  # An array or a callback.
            return Parameter(parameter.name, about, parameter.default, None, (), True, True, 0)
    optional = type(None) in members
    return Parameter(
        parameter.name, about, parameter.default, kind, choices, optional, single, nesting
    )


@functools.cache
def parameters(function: Callable[..., Any]) -> dict[str, Parameter]:
    """The annotated parameters of a function, by name."""
    return {
        name: _read(parameter)
        for name, parameter in inspect.signature(function).parameters.items()
        if typing.get_origin(parameter.annotation) is Annotated
    }


def settings(function: Callable[..., Any]) -> dict[str, Parameter]:
    """The parameters that a control, a flag or a recipe sets."""
    return {name: each for name, each in parameters(function).items() if each.about.setting}


def _documented(function: Callable[..., Any]) -> str:
    entries = [
        f"{each.name} : {each.describe()}".rstrip(" :")
        + "\n"
        + textwrap.fill(each.about.help, 92, initial_indent="    ", subsequent_indent="    ")
        for each in parameters(function).values()
    ]
    head, mark, tail = inspect.cleandoc(function.__doc__ or "").partition("\n\nReturns\n")
    return "\n".join([head, "", "Parameters", "----------", *entries]) + mark + tail


def _with_signature(function: F, signature: inspect.Signature) -> F:
    @functools.wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        try:
            bound = signature.bind(*args, **kwargs)
        except TypeError as error:
            raise TypeError(f"{function.__name__}: {error}") from None
        bound.apply_defaults()
        for name, parameter in parameters(wrapper).items():
            bound.arguments[name] = parameter.check(bound.arguments[name])
        result = function(**bound.arguments)
        if (progress := bound.arguments.get("progress")) is not None:
            progress(1.0)  # `Work` cannot know which of its passes is the last.
        return result

    wrapper.__signature__ = signature  # type: ignore[attr-defined]
    wrapper.__doc__ = _documented(wrapper)
    return cast(F, wrapper)


def checked(function: F) -> F:
    """Check a function's arguments against their annotations, and list them in its docstring."""
    return _with_signature(function, inspect.signature(function))


def checked_like(other: Callable[..., Any], *, without: tuple[str, ...] = ()) -> Callable[[F], F]:
    """Like `checked`, for a function whose ``**keywords`` are the parameters of ``other``."""

    def decorate(function: F) -> F:
        own = inspect.signature(function)
        named = [p for p in own.parameters.values() if p.kind is not p.VAR_KEYWORD]
        inherited = [
            p
            for p in inspect.signature(other).parameters.values()
            if p.name not in own.parameters and p.name not in without
        ]
        merged = sorted([*named, *inherited], key=lambda p: p.kind)
        return _with_signature(function, own.replace(parameters=merged))

    return decorate
