"""What makes a function of arrays an operator, which also takes scans and Dask arrays."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from .blocks import is_lazy
from .blockwise import lazy_call
from .lengths import checked_length, has_unit
from .parameters import parameters
from .pieces import only_piece
from .scan import Scan
from .steps import Step
from .traits import Gives, Surveyed, Traits
from .work import Work

F = TypeVar("F", bound=Callable[..., Any])


def operator(traits: Traits = Traits()) -> Callable[[F], F]:
    """Make a `checked` function an operator. Once exported, it has a command and works in recipes.

    It takes a `Scan` in place of its image. A local or planned one also takes a Dask array, and
    returns one.
    """

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        image_name = (
            "image" if "image" in signature.parameters else next(iter(parameters(function)))
        )

        @functools.wraps(function)
        def wrapper(*args: Any, **kwargs: Any) -> Any:
            try:
                keywords = dict(signature.bind(*args, **kwargs).arguments)
            except TypeError as error:
                raise TypeError(f"{function.__name__}: {error}") from None
            image = keywords.pop(image_name)
            if isinstance(image, Scan):
                return _on_scan(wrapper, image, keywords)
            if is_lazy(image) and (blockwise := traits.locality or traits.planning):
                return lazy_call(wrapper, blockwise, image, keywords)
            result = function(*args, **kwargs)
            return result.image if isinstance(result, Surveyed) else result

        vars(wrapper).update(traits=traits, on_arrays=function, image_name=image_name)
        head, mark, tail = (function.__doc__ or "").partition("\n\nParameters\n")
        wrapper.__doc__ = f"{head}\n\n{_what_it_takes(traits)}{mark}{tail}"
        return cast(F, wrapper)

    return decorate


def _what_it_takes(traits: Traits) -> str:
    if traits.gives is not Gives.IMAGE:
        return "The image may be a `Scan` of one frame and channel, which brings its own spacing."
    lazy = " A Dask array gives a lazy Dask array." if traits.locality or traits.planning else ""
    return f"A `Scan` gives a `Scan`, with each frame and channel treated apart.{lazy}"


def _on_scan(function: Any, scan: Scan, given: dict[str, Any]) -> Any:
    known = parameters(function)
    for name, value in given.items():
        is_length = has_unit(known[name], value)
        given[name] = checked_length(known[name], value) if is_length else known[name].check(value)
    work = Work(given.pop("progress", None), given.pop("workers", None))
    if given.pop("channel_axis", None) is not None:
        raise ValueError("a Scan says by its axes where its colors are; leave out channel_axis")
    if (spacing := given.pop("spacing", None)) is not None:
        scan = Step.selecting(spacing=spacing).apply(scan, work)
    step = Step(function.__name__, given)
    if step.traits.gives is Gives.IMAGE:
        result = step.apply(scan, work, lazily=True)
    else:
        scan = step.prepared(scan)
        result = step.call(scan, only_piece(scan, step.operator, colors=step.takes_colors), work)
    work.finish()
    return result
