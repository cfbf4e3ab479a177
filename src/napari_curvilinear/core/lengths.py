"""Lengths that carry their unit, such as "4 µm", so that one recipe fits files of any unit."""

import re
from typing import Any

import numpy as np

from .parameters import Parameter
from .scan import Scan
from .units import METERS, factor, normal_unit

_PIXELS = "px"
_LENGTH = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d_]+)\s*")


def takes_unit(parameter: Parameter) -> bool:
    """Whether a setting is a length, in the image's unit or in pixels."""
    is_number = parameter.kind in (int, float) and not parameter.choices and parameter.nesting < 2
    return is_number and parameter.about.unit in ("length", _PIXELS)


def _items(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def has_unit(parameter: Parameter, value: Any) -> bool:
    """Whether a setting's value, or a part of it, is a number with a word after it."""
    texts = (item for item in _items(value) if isinstance(item, str))
    return takes_unit(parameter) and any(map(_LENGTH.fullmatch, texts))


def _split(name: str, text: Any) -> tuple[float, str]:
    found = _LENGTH.fullmatch(text) if isinstance(text, str) else None
    if found is None:
        raise ValueError(f"{name} holds {text!r}; give a unit to each of its numbers, or to none")
    in_pixels = found[2].lower() in (_PIXELS, "pixel", "pixels", "voxel", "voxels")
    unit = _PIXELS if in_pixels else normal_unit(found[2])
    if unit is None or unit not in (*METERS, _PIXELS):
        raise ValueError(f"{name} has the unit {found[2]!r}; use {', '.join(METERS)} or px")
    return float(found[1]), unit


def checked_length(parameter: Parameter, value: Any) -> str | list[str]:
    """A value with a unit in its usual spelling. Its range is checked once the image is known."""
    is_list = isinstance(value, list | tuple)
    if is_list and not parameter.nesting:
        raise TypeError(f"{parameter.name} must be one length, not {value!r}")
    texts = []
    for item in _items(value):
        number, unit = _split(parameter.name, item)
        if not 0 <= number < np.inf or (number == 0 and parameter.about.positive):
            least = "greater than" if parameter.about.positive else "at least"
            raise ValueError(f"{parameter.name} must be finite and {least} 0, not {item}")
        texts.append(f"{number:.12g} {unit}")
    return texts if is_list or not parameter.single else texts[0]


def as_numbers(parameter: Parameter, value: Any, image: Scan) -> Any:
    """A value with a unit, as the operator takes it for one 2D or 3D image."""
    numbers = [_converted(parameter, item, image) for item in _items(value)]
    return numbers if isinstance(value, list | tuple) else numbers[0]


def _converted(parameter: Parameter, text: str, image: Scan) -> float:
    name = parameter.name
    number, unit = _split(name, text)
    if unit != _PIXELS:
        if image.unit not in METERS:
            stated = f"the unit {image.unit!r}" if image.unit else "no unit"
            raise ValueError(
                f"{name} is {text}, but the image has {stated}; give its spacing and unit, or the "
                f"{name} in px"
            )
        number *= factor(unit, image.unit)
    counts_pixels = parameter.about.unit == _PIXELS
    if counts_pixels != (unit == _PIXELS):
        size = min(image.spacing)
        if max(image.spacing) > 1.01 * size:
            raise ValueError(
                f"{name} is {text}, but voxels of {list(image.spacing)} are not cubes, so no one "
                "count of them is one length; resample first, or leave out the unit"
            )
        number = number / size if counts_pixels else number * size
    return round(number) if parameter.kind is int else float(f"{number:.12g}")
