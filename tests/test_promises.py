"""The public names, arguments, commands and flags may grow, but never shrink or change.

To pin additions too, run ``python -m tests.test_promises``.
"""

import dataclasses
import inspect
from pathlib import Path

import click
import pytest

import napari_curvilinear as cl
from napari_curvilinear.cli import main
from napari_curvilinear.core.parameters import parameters
from napari_curvilinear.core.scan import Geometry
from napari_curvilinear.operators.graph.operators import Neighborhood
from napari_curvilinear.operators.orientation.statistics import OrientationHistogram
from napari_curvilinear.samples.phantoms import Phantom

SNAPSHOT = Path(__file__).with_name("promises.txt")
RETURNED = [Geometry, Neighborhood, OrientationHistogram, Phantom]
BUILT_BY_USERS = [cl.Recipe, cl.Scan]


def arguments(function):
    """Words such as ``1:length!`` (second, required), ``gap=0`` and ``rule~direct`` (a choice)."""
    words = []
    for number, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is each.VAR_KEYWORD:
            continue
        place = "" if each.kind is each.KEYWORD_ONLY else f"{number}:"
        words.append(
            place + each.name + ("!" if each.default is each.empty else f"={each.default!r}")
        )
    words += [
        f"{name}~{choice}" for name, p in parameters(function).items() for choice in p.choices
    ]
    return [word.replace(" ", "") for word in words]


def members(kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own = [base for base in kind.__mro__ if base.__module__.startswith(cl.__name__)]
    names = {
        *(name for base in own for name in vars(base)),
        *fields,
        *inspect.get_annotations(kind),
    }
    return sorted(name for name in names if not name.startswith("_"))


def flags(command):
    positional = [p for p in command.params if isinstance(p, click.Argument)]
    words = [f"{number}:{p.name}{'!' * p.required}" for number, p in enumerate(positional)]
    for option in command.params[len(positional) :]:
        words += [flag + "!" * option.required for flag in option.opts + option.secondary_opts]
    return words


def promises():
    """The defaults of flags are those of the functions, and are pinned there."""
    found = {}
    for public in [*(getattr(cl, name) for name in cl.__all__), *RETURNED]:
        name = public.__name__
        if not inspect.isclass(public):
            found[name] = arguments(public)
            continue
        found[name] = members(public) + (arguments(public) if public in BUILT_BY_USERS else [])
        for member in members(public):
            if inspect.isroutine(vars(public).get(member)) and callable(getattr(public, member)):
                found[f"{name}.{member}"] = arguments(getattr(public, member))
    found["cl"] = sorted(cl.__all__)
    context = click.Context(main)
    for name in main.list_commands(context):
        found[f"curvilinear {name}"] = flags(main.get_command(context, name))
    return found


def is_kept(word, current):
    """What was required may become optional."""
    stems = {each.partition("=")[0] for each in current}
    return word in current or (word.endswith("!") and word[:-1] in stems)


def pinned_promises():
    lines = (line.split(":", 1) for line in SNAPSHOT.read_text(encoding="utf-8").splitlines())
    return {name: words.split() for name, words in lines}


def broken(pinned, current):
    """What is gone or changed, and what is newly required."""
    return [
        *(
            f"{name} lost {w}"
            for name, words in pinned.items()
            for w in words
            if not is_kept(w, current.get(name, ()))
        ),
        *(f"{name} is gone" for name in pinned if name not in current),
        *(
            f"{name} now needs {w}"
            for name in pinned
            for w in current.get(name, ())
            if w.endswith("!") and w not in pinned[name]
        ),
    ]


def test_nothing_promised_has_changed():
    assert broken(pinned_promises(), promises()) == []


@pytest.mark.parametrize(
    ("function", "kept"),
    [
        (lambda image, size=1, *, gap=0, more=2: None, True),
        (lambda image=None, size=1, *, gap=0: None, True),
        (lambda picture=None, size=1, *, gap=0: None, False),
        (lambda image, size=1, *, gap=1: None, False),
        (lambda image, size=1: None, False),
        (lambda image, more=2, size=1, *, gap=0: None, False),
        (lambda image, size=1, *, gap=0, more: None, False),
    ],
)
def test_only_optional_additions_keep_a_promise(function, kept):
    pinned = {"f": arguments(lambda image, size=1, *, gap=0: None)}
    assert (not broken(pinned, {"f": arguments(function), "g": ["0:image!"]})) == kept


if __name__ == "__main__":
    grown = pinned_promises()
    for name, words in promises().items():
        grown[name] = list(dict.fromkeys([*grown.get(name, []), *words]))
    text = "".join(f"{name}: {' '.join(words)}\n" for name, words in grown.items())
    SNAPSHOT.write_text(text, encoding="utf-8")
