"""What the commands share: their common flags, the progress bar, warnings and the cluster."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from ..core.work import Work
from ..io.images.files import read_image
from ..io.names import readable
from ._flags import flags, parse_size
from ._interrupts import heard_between_steps

if TYPE_CHECKING:
    from ..batch.files import FileOptions

_READING = ("series", "level", "shape", "dtype", "offset")


def reading_flags() -> list[click.Option]:
    """The flags that say how to read a file."""
    return flags(read_image, _READING)


def running_flags() -> list[click.Option]:
    """The flags that say how to run."""
    return [
        click.Option(["--overwrite"], is_flag=True, help="Replace outputs that exist."),
        click.Option(
            ["--workers"],
            type=click.IntRange(1),
            metavar="N",
            help="Threads; all cores by default.",
        ),
        click.Option(
            ["--memory"],
            callback=parse_size,
            metavar="SIZE",
            help="The memory to use, such as 2GB, whatever the system says is free; on a cluster, "
            "for each worker process. A larger job runs block by block, to OME-Zarr.",
        ),
        click.Option(
            ["--scheduler"],
            metavar="ADDRESS",
            help="Run block by block on this dask.distributed cluster, whose workers must see the "
            "same files.",
        ),
        click.Option(["--quiet", "-q"], is_flag=True, help="Show no progress bar."),
    ]


def reading_of(given: dict[str, Any]) -> dict[str, Any]:
    """The keywords for `read_image`. A series of 0 is among them only if the user chose it."""
    source = click.get_current_context().get_parameter_source
    return {n: given[n] for n in _READING if source(n) is not click.core.ParameterSource.DEFAULT}


def file_options(given: dict[str, Any]) -> "FileOptions":
    """How to read and write, from the common flags."""
    from ..batch.files import FileOptions

    return FileOptions(reading_of(given), given["memory"], given["overwrite"])


def say(text: str, *, err: bool = False) -> None:
    """Print a line, above the progress bar if one is showing."""
    click.echo("\r\x1b[K" * sys.stderr.isatty(), nl=False, err=True)
    click.echo(readable(text), err=err)


@contextlib.contextmanager
def plain_warnings() -> Iterator[None]:
    """Show warnings without their place in the source."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}", err=True)
        yield


@contextlib.contextmanager
def running(label: str, given: dict[str, Any]) -> Iterator[Work]:
    """The work of one command."""
    from tqdm import tqdm

    with contextlib.ExitStack() as stack:
        stack.enter_context(plain_warnings())
        check_interrupted = stack.enter_context(heard_between_steps())
        if given.get("scheduler"):
            stack.enter_context(_connect(given["scheduler"]))
        layout = "{desc} {percentage:3.0f}% {bar} {elapsed}, {remaining} left"
        hidden = True if given.get("quiet") else None  # None hides it where there is no terminal.
        bar = stack.enter_context(
            tqdm(total=1.0, desc=label, bar_format=layout, leave=False, disable=hidden)
        )

        def report(done: float) -> None:
            check_interrupted()
            bar.update(max(0, min(done, 0.9999) - bar.n))

        yield Work(report, given.get("workers"))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise click.ClickException(
            '--scheduler needs dask.distributed: pip install ".[cluster]"'
        ) from None
    return Client(address, timeout=10)
