"""Flags made from the annotated parameters of a function."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import click

from ..core.lengths import checked_length, has_unit
from ..core.memory import parse_bytes
from ..core.parameters import REQUIRED, Parameter, settings


class _Value(click.ParamType):
    """A word, a number, a list as ``2,4`` or vectors as ``0,1;1,1``, checked by its parameter."""

    def __init__(self, parameter: Parameter) -> None:
        self._parameter = parameter
        forms = [str(choice) for choice in parameter.choices]
        if parameter.kind in (int, float) or parameter.nesting:
            one = "X" if parameter.kind is float else "N"
            lists = ["", f"{one},{one},...", '"N,N;N,N"'][parameter.nesting]
            forms += [one] * (parameter.single and not forms) + [lists] * bool(lists)
        forms += ["none"] * (parameter.optional and parameter.default is not None)
        self.name = "|".join(forms) or ("FILE" if parameter.about.load else "TEXT")

    def get_metavar(self, param: Any, ctx: Any) -> str:
        return self.name

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        parameter = self._parameter
        if not isinstance(value, str) or parameter.kind is None:
            return value
        try:
            if has_unit(parameter, value.split(",")):
                return self._length(value)
            return parameter.check(self._parse(value))
        except (ValueError, TypeError) as error:
            self.fail(f"{error}.", param, ctx)

    def _length(self, text: str) -> Any:
        """A length such as ``4um``. The unit at the end of a list holds for its bare numbers."""
        words = [word.strip() for word in text.split(",")]
        if len(words) > 1 and not self._parameter.nesting:
            raise ValueError(f"{text!r} is not one number; write decimals with a point")
        unit = re.split(r"[\d.]", words[-1])[-1]
        words = [word if word[-1:].isalpha() else word + unit for word in words]
        return checked_length(self._parameter, words if len(words) > 1 else words[0])

    def _parse(self, text: str) -> Any:
        parameter = self._parameter
        if parameter.optional and text.lower() == "none" and parameter.kind is not str:
            return None
        if parameter.nesting == 2 and re.search(r"\d", text):
            return [self._numbers(part) for part in text.split(";")]
        if parameter.kind is str:
            return text.replace("-", "_") if text.replace("-", "_") in parameter.choices else text
        numbers = self._numbers(text)
        if len(numbers) > 1 and not parameter.nesting:
            raise ValueError(f"{text!r} is not one number; write decimals with a point")
        return numbers[0] if len(numbers) == 1 else numbers

    @staticmethod
    def _numbers(text: str) -> list[float]:
        try:
            return [float(word) for word in re.split(r"[,x\s]+", text.strip())]
        except ValueError:
            raise ValueError(f"{text!r} is not a number") from None


def flags(function: Callable[..., Any], names: Iterable[str] | None = None) -> list[click.Option]:
    """An option for each of a function's settings."""
    available = settings(function)
    return [_flag(available[name]) for name in (available if names is None else names)]


def _flag(parameter: Parameter) -> click.Option:
    flag, about = "--" + parameter.name.replace("_", "-"), parameter.about
    text = about.help.replace("None", "The default" if parameter.default is None else "'none'")
    text += {
        "px": " In pixels, or with a unit: 4um.",
        "degrees": " In degrees.",
        "length": " In the image's unit, or with one: 4um, 3px.",
        "": "",
    }[about.unit]
    if parameter.kind is bool:
        opposite = "--dark" if parameter.name == "bright" else f"--no-{flag[2:]}"
        switch = flag if parameter.default is False else f"{flag}/{opposite}"
        shown = parameter.default is True
        return click.Option(
            [switch], is_flag=True, default=parameter.default, show_default=shown, help=text
        )
    if parameter.default is REQUIRED:
        return click.Option([flag], type=_Value(parameter), required=True, help=text)
    return click.Option(
        [flag], type=_Value(parameter), default=parameter.default, show_default=True, help=text
    )


def parse_size(ctx: click.Context, param: click.Parameter, text: str | None) -> float | None:
    """Bytes from a size such as 2GB or 512MiB."""
    if text is None:
        return None
    try:
        return parse_bytes(text)
    except ValueError as error:
        raise click.BadParameter(f"{error}.") from None
