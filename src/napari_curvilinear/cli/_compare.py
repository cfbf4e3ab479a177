"""``curvilinear compare``."""

from pathlib import Path
from typing import Any

import click

from ..core.doubts import collected_doubts
from ._running import running, say

_PATH = click.Path(exists=True, path_type=Path)


@click.command()
@click.argument("found", type=_PATH)
@click.argument("reference", type=_PATH)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="A folder for comparison.csv, and for pictures of what was missed and added.",
)
@click.option(
    "--tolerance",
    type=click.FloatRange(0, min_open=True),
    help="How far a line may lie from the reference, in the unit of FOUND. By default the "
    "reference's typical radius, and at least two pixels.",
)
@click.option("--mask", type=_PATH, help="An image file. Count only where it is not zero.")
@click.option("--image", type=_PATH, help="What the pictures show under the lines.")
@click.option("--in-pixels", is_flag=True, help="An SWC file counts pixels, not the image's unit.")
@click.option("--overwrite", is_flag=True, help="Replace outputs that exist.")
def compare(found: Path, reference: Path, out: Path | None, **given: Any) -> None:
    """Score a result against a reference, such as a person's tracing of the same image.

    FOUND is a .fibers file, a mask or labels. REFERENCE may also be SWC, or ImageJ's .roi or .zip.
    """
    from ..batch import comparing
    from ..batch.results.originals import with_image_of_file
    from ..io.fibers.files import read_fibers
    from ..io.images.files import read_image

    with running("compare", {}) as work:
        mask, image = (given[name] and read_image(given[name]) for name in ("mask", "image"))
        is_traced = found.suffix.lower() == ".fibers"
        lines = with_image_of_file(read_fibers(found), found) if is_traced else found
        settings = {name: given[name] for name in ("tolerance", "in_pixels")}
        with collected_doubts():  # The result prints them.
            result = comparing.compare(lines, reference, mask=mask, **settings, **work.options)
        say(repr(result))
        if out is not None:
            for file in comparing.write_comparison(
                result, out, image, overwrite=given["overwrite"]
            ):
                say(f"Wrote {file}")
