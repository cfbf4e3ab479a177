"""``curvilinear study``."""

from pathlib import Path
from typing import Any

import click

from ..core.atomic import check_target
from ..core.doubts import collected_doubts, warn_of
from ._running import running, say


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "--sheet",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="CSV or .xlsx, with the columns file, and group or subject. It holds from now on.",
)
@click.option("--no-sheet", is_flag=True, help="Go back to the subfolders as groups.")
@click.option(
    "--compare",
    "figures",
    multiple=True,
    metavar="FIGURE",
    help="A column of summary.csv; length_density by default. Repeat it for more.",
)
@click.option("--reference", metavar="GROUP", help="Compare with this group only.")
@click.option(
    "--exclude", nargs=2, multiple=True, metavar="IMAGE REASON", help="Leave an image out."
)
@click.option("--include", multiple=True, metavar="IMAGE", help="Take back --exclude.")
@click.option(
    "--teach",
    is_flag=True,
    help="Teach the detector on the corrected images, and trace the others again.",
)
@click.option(
    "--out", type=click.Path(dir_okay=False, path_type=Path), help="A CSV file for the comparisons."
)
@click.option("--overwrite", is_flag=True, help="Replace that file if it exists.")
def study(folder: Path, figures: tuple[str, ...], out: Path | None, **given: Any) -> None:
    """Compare the groups of images in the results of a run.

    The subfolders of the images are the groups, unless a sheet gives them. Each image counts once,
    or each subject. summary.csv and index.html are brought up to date.
    """
    import pandas as pd

    from ..batch.study.study import Study
    from ..io.tables import write_table
    from ..report.groups import in_words

    if given["sheet"] and given["no_sheet"]:
        raise click.UsageError("Give --sheet or --no-sheet, not both.")
    if out is not None:
        check_target(out, given["overwrite"])
    with running("study", {}) as work:
        with collected_doubts() as doubts:
            own = Study(folder, False if given["no_sheet"] else given["sheet"])
            for image, reason in given["exclude"]:
                own.exclude(image, reason)
            for image in given["include"]:
                own.include(image)
            if given["teach"]:
                own.teach(**work.options)
            files = own.save(*figures, reference=given["reference"])
            if not figures and (out or len(own.groups) > 1):
                figures = (
                    ("length_density",) if "length_density" in own.figures else (own.figures[0],)
                )
            tables = [own.compare(name, reference=given["reference"]) for name in figures]
        warn_of(dict.fromkeys([*doubts, *own.warnings]))
    say(repr(own))
    for name, table in zip(figures, tables, strict=True):
        say("\n  ".join([f"{name}:", *in_words(table)]))
    if out is not None:
        write_table(pd.concat(tables).drop(columns="interval"), out, overwrite=given["overwrite"])
        files.append(out)
    say("\n".join(f"Wrote {file}" for file in files))
