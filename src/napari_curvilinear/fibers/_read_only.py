"""A list that cannot be changed in place, since a table was derived from it."""

from typing import Any, NoReturn, TypeVar

T = TypeVar("T")


class _ReadOnlyList(list[T]):
    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(
            "the lines of Fibers cannot be changed in place; use select, an edit, or "
            "dataclasses.replace(fibers, centerlines=...)"
        )

    append = extend = insert = pop = remove = clear = sort = reverse = _refuse
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (list(self),)


def read_only(items: list[T]) -> list[T]:
    """The same items. Slices, sums and ``copy()`` of it are ordinary lists."""
    return items if isinstance(items, _ReadOnlyList) else _ReadOnlyList(items)
