"""Units of length under the many names that files give them."""

import re

METERS = {"pm": 1e-12, "Å": 1e-10, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}
LONG_NAMES = {
    "pm": "picometer",
    "Å": "angstrom",
    "nm": "nanometer",
    "µm": "micrometer",
    "mm": "millimeter",
    "cm": "centimeter",
    "m": "meter",
}
_SHORT_NAMES: dict[str, str | None] = {
    **{short.casefold(): short for short in METERS},
    **{name: short for short, name in LONG_NAMES.items()},
    **{name.replace("meter", "metre"): short for short, name in LONG_NAMES.items()},
    "um": "µm",
    "âµm".casefold(): "µm",  # UTF-8 that was read as Latin-1.
    "\udcb5m": "µm",  # Latin-1 that was read as UTF-8.
    "micron": "µm",
    "a": "Å",
    "ångström": "Å",
    **dict.fromkeys(["", "px", "pixel", "voxel", "unknown", "none", "reference frame"]),
}
_SECONDS = {
    **dict.fromkeys(["ns", "nanosecond"], 1e-9),
    **dict.fromkeys(["us", "µs".casefold(), "usec", "microsecond"], 1e-6),
    **dict.fromkeys(["ms", "msec", "millisecond"], 1e-3),
    **dict.fromkeys(["s", "sec", "second"], 1.0),
    **dict.fromkeys(["min", "minute"], 60.0),
    **dict.fromkeys(["h", "hr", "hour"], 3600.0),
    **dict.fromkeys(["d", "day"], 86400.0),
}
_TIME_SYMBOLS = {_SECONDS[name.casefold()]: name for name in ("ns", "µs", "ms", "min", "h", "d")}


def in_seconds(duration: object, unit: object) -> float | None:
    """A duration in seconds; None without one, or without a known unit of time."""
    key = (normal_unit(unit) or "").casefold()
    size = _SECONDS.get(key, _SECONDS.get(key.removesuffix("s")))
    return float(str(duration)) * size if size and duration else None


def time_symbol(unit: object) -> str:
    """That of a unit of time, such as min for "minutes"; s for one that is not known."""
    return _TIME_SYMBOLS.get(in_seconds(1, unit) or 1, "s")


def normal_unit(name: object) -> str | None:
    """The symbol of a unit, such as µm for "microns"; None for no unit, and others unchanged."""
    text = re.sub(r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), str(name or ""))
    text = text.strip()
    key = text.casefold()
    return _SHORT_NAMES.get(key.removesuffix("s") if len(key) > 3 else key, text)


def escaped(unit: str) -> str:
    """A unit in ASCII, as ImageJ writes it and `normal_unit` reads it."""
    return "".join(c if c.isascii() and c.isalnum() else f"\\u{ord(c):04X}" for c in unit)


def factor(unit: str | None, target: str | None) -> float:
    """What turns a length in one unit into the other; 1 unless both are known."""
    return METERS[unit] / METERS[target] if unit in METERS and target in METERS else 1.0


def in_one_unit(sizes: dict[str, tuple[float, object]]) -> tuple[dict[str, float], str | None]:
    """Sizes by axis letter, each with its own unit, in the unit of X."""
    unit = normal_unit(sizes["X"][1]) if "X" in sizes else None
    return {a: size * factor(normal_unit(own), unit) for a, (size, own) in sizes.items()}, unit
