"""``curvilinear compile``."""

import itertools

import click

from ..core.steps import operator_names
from ..core.traits import Gives

_DTYPES = "uint8", "uint16", "float32", "float64", "bool"


@click.command("compile")
@click.argument("operators", nargs=-1)
@click.option(
    "--dtype",
    "dtypes",
    type=click.Choice(_DTYPES),
    multiple=True,
    default=_DTYPES[:3],
    show_default=True,
    help="Of the images to come; may be repeated.",
)
@click.option("--ndim", type=click.IntRange(2, 3), help="2 or 3, if only one is needed.")
def compile_ahead(operators: tuple[str, ...], dtypes: tuple[str, ...], ndim: int | None) -> None:
    """Compile all operators, or those named, so that no later run waits for that.

    The code is kept beside the package, or else in the user's cache or in NUMBA_CACHE_DIR. It is
    for this kind of processor, so on a cluster run this on a compute node.
    """
    from ..batch.compiling import compile_for
    from ..core.work import Work

    known = operator_names(Gives.IMAGE, Gives.FIBERS, Gives.TABLE)
    names = [name.replace("-", "_") for name in operators] or known
    if unknown := [name for name in names if name not in known]:
        raise click.UsageError(f"There is no operator {unknown[0]!r}.")
    for name in names:
        for axes, dtype in itertools.product([ndim] if ndim else [2, 3], dtypes):
            compile_for([name], axes, dtype, Work())
        click.echo(f"Compiled {name.replace('_', '-')}")
