"""The record with which a module of `formats` says what it can read and write."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ...core.scan import Scan
from ...core.work import Work
from ._stored import Stored


@dataclass(frozen=True, eq=False)
class Format:
    """One file format. Most need only the first two fields, or the first four."""

    reads: tuple[str, ...]
    """Its extensions, in lower case and with the dot. The longest that ends a name counts."""
    describe: Callable[[Path, int, int], Stored]
    """From a path, a series and a level, what the header says. It reads no pixel."""
    writes: tuple[str, ...] = ()
    """Those of its extensions that it can also write."""
    write: Callable[[Scan, Path, Work], None] | None = None
    """Writes to a draft with the target's extension, which the caller puts in place."""

    recognizes_file: Callable[[Path], bool] | None = None
    """Whether a file without any known extension is in this format, told by its content."""
    recognizes_folder: Callable[[Path], bool] | None = None
    """For a format that is a folder: whether this is one, whatever its name."""
    describe_files: Callable[[list[Path], int], Stored] | None = None
    """For a format whose files say how they belong together: one series of some files.

    Without it, a folder of files is a stack in the order of their names.
    """
    companions: tuple[str, ...] = ()
    """The extensions of data files that lie beside its headers, and are no slices themselves."""
    spellings: Mapping[str, str] = field(default_factory=dict)
    """Extensions that mean the same as another, so that the slices of one stack may mix them."""

    def __post_init__(self) -> None:
        for ending in self.reads:
            if not ending.startswith(".") or ending != ending.lower():
                raise ValueError(f"the extension {ending!r} must start with a dot, in lower case")
        if not set(self.writes) <= set(self.reads):
            raise ValueError(f"a format that writes {self.writes} must read them too")
        if bool(self.writes) != (self.write is not None):
            raise ValueError(f"the format of {self.reads} needs both writes and write, or neither")
