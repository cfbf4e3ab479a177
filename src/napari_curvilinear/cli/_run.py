"""``curvilinear run`` and ``curvilinear summarize``."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ..io.images.table import WRITERS
from ._running import file_options, plain_warnings, reading_flags, running, running_flags, say


@click.command()
@click.argument("recipe", type=click.Path(path_type=Path))
@click.argument("inputs", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the results.",
)
@click.option(
    "--format",
    "suffix",
    type=click.Choice([suffix.lstrip(".") for suffix in WRITERS]),
    help="Of the result images; tif by default, or zarr with --memory or --scheduler.",
)
@click.option(
    "--stacks", is_flag=True, help="Take a folder of slices as one volume, not as many images."
)
@click.option("--all-series", is_flag=True, help="Run on every image of a file that holds several.")
@click.option(
    "--figures",
    is_flag=True,
    help="Also draw each image's plots, which takes longer than tracing a small one; "
    "'summarize --figures' draws them later.",
)
def run(
    recipe: Path,
    inputs: tuple[Path, ...],
    out: Path,
    suffix: str | None,
    stacks: bool,
    all_series: bool,
    figures: bool,
    **given: Any,
) -> None:
    """Run a recipe on image files, or on all those in some folders and their subfolders.

    A bad file is listed in failures.csv, and the others go on. Run the same command again to
    resume after an interruption. Tables and fiber summaries are gathered in summary.csv, and
    index.html shows each traced image, and compares the subfolders as groups. A result that was
    corrected by hand is never replaced.
    """
    from ..batch.folder import run_folder
    from ..batch.inputs import find_images
    from ..batch.recipes.recipe import Recipe

    options = replace(file_options(given), figures=figures)
    if all_series and "series" in options.reading:
        raise click.UsageError("Give --series or --all-series, not both.")
    with plain_warnings():
        steps, images = Recipe.read(recipe), find_images(inputs, stacks=stacks)
    suffix = suffix or ("zarr" if given["memory"] or given["scheduler"] else "tif")
    with running(f"{len(images)} images", given) as work:
        log = run_folder(
            steps, images, out, f".{suffix}", options, work, say, all_series=all_series
        )
    for file in log.gathered:
        say(f"Wrote {file}")
    say(f"{log.counts}.")
    if log.failed:
        raise click.ClickException(f"{len(log.failed)} failed; see {out / 'failures.csv'}")


run.params += [*reading_flags(), *running_flags()]


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--figures", is_flag=True, help="Draw the plots of each report that has none.")
def summarize(folder: Path, figures: bool) -> None:
    """Bring summary.csv and index.html up to date with the results in a folder.

    A report whose traced.fibers was corrected gets its tables, plots and page anew. Nothing is
    traced.
    """
    from ..batch.results.summary import summarize_folder

    with running("summarize", {}) as work:
        files = summarize_folder(folder, work, figures=figures)
    say("\n".join(f"Wrote {file}" for file in files))
