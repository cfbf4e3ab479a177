"""The operators, the image files and the samples: each public docstring leads on, and runs."""

import doctest
import inspect
import sys

import numpy as np
import pytest

import napari_curvilinear as cl
from napari_curvilinear.core.scan import Geometry
from napari_curvilinear.operators.graph.operators import Neighborhood
from napari_curvilinear.operators.orientation.statistics import OrientationHistogram
from napari_curvilinear.samples.images import broken_contours, retina
from napari_curvilinear.samples.phantoms import Phantom

PACKAGES = "operators", "samples", "io.images", "core.scan"
MODULES = tuple(f"napari_curvilinear.{name}" for name in PACKAGES)
EXPORTED = {name: getattr(cl, name) for name in cl.__all__}
UNEXPORTED = [Geometry, Neighborhood, OrientationHistogram, Phantom, broken_contours, retina]


def documented():
    """Each function, class and method, with the function or class under which it is public."""
    for owner in [*EXPORTED.values(), *UNEXPORTED]:
        if owner.__module__.startswith(MODULES):
            yield pytest.param(owner, owner, id=owner.__name__)
            for name, member in vars(owner).items():
                if inspect.isfunction(member) and not name.startswith("_"):
                    yield pytest.param(owner, member, id=f"{owner.__name__}.{name}")


@pytest.mark.parametrize(("owner", "public"), list(documented()))
def test_the_example_runs(owner, public):
    scope = {"np": np, **EXPORTED, owner.__name__: owner}
    example = doctest.DocTestParser().get_doctest(public.__doc__, scope, public.__name__, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted > 0 and outcome.failed == 0


@pytest.mark.parametrize(("owner", "public"), list(documented()))
def test_see_also_follows_the_parameters_and_names_what_exists(owner, public):
    _, heading, rest = inspect.getdoc(public).partition("See Also\n--------\n")
    assert heading and "\nParameters\n" not in rest
    known = {**vars(sys.modules[owner.__module__]), **vars(owner), **EXPORTED}
    for line in rest.split("\n\n")[0].splitlines():
        for name in line.partition(" : ")[0].split(", "):
            head, _, member = name.partition(".")
            assert head in known and (not member or hasattr(known[head], member)), name
