"""Text headers made of ``[sections]`` and ``key = value`` lines, as CT software writes them.

Sections and keys repeat, some lines are neither, and the encoding is Windows's, so `configparser`
refuses them.
"""

import codecs
from pathlib import Path

_LARGEST_BYTES = 2**22

Sections = list[tuple[str, dict[str, str]]]


def read_sections(path: Path) -> Sections:
    """Each section's title, with its brackets or braces, and its values; keys are in lower case."""
    with path.open("rb") as file:
        raw = file.read(_LARGEST_BYTES)
    try:
        is_wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = raw.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    sections: Sections = [("", {})]
    for line in map(str.strip, text.splitlines()):
        key, has_value, value = line.partition("=")
        if has_value:
            sections[-1][1][key.strip().lower()] = value.strip()
        elif line.startswith(("[", "{")):
            sections.append((line.lower(), {}))
    return sections


def number(text: str) -> float:
    """A number, though it has the decimal comma of the scanner's locale."""
    return float(text.replace(",", "."))
