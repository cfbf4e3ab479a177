"""Templates filled with text that stays text."""

import base64
import functools
import os
import re
from typing import Any
from urllib.parse import quote

import jinja2

from ...core.version import __version__

GENERATOR = '<meta name="generator" content="napari-curvilinear'
"""By this a page is known to be ours."""

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
"""Control codes, those that reverse the text after them, and a name's bytes that are not UTF-8."""


def _printable(value: Any) -> Any:
    return _UNPRINTABLE.sub("\ufffd", value) if type(value) is str else value


def _link(name: str) -> str:
    """The address of a file beside the page, whatever its name holds."""
    return "./" + quote(os.fsencode(name), safe="")


def _embedded(contents: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(contents).decode()}"


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_printable,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(link=_link, embedded=_embedded)
    environment.globals["version"] = __version__
    return environment


def render(template: str, **values: Any) -> bytes:
    """A page as UTF-8."""
    return _environment().get_template(template).render(values).encode()
