"""``curvilinear teach``."""

from pathlib import Path
from typing import Any

import click

from ..core.atomic import check_target
from ..core.parameters import settings
from ..core.scan import Scan
from ._flags import flags
from ._running import running, say

_PATH = click.Path(exists=True, path_type=Path)


@click.command()
@click.argument("output", type=click.Path(dir_okay=False, path_type=Path))
@click.option(
    "--example",
    "examples",
    type=(_PATH, _PATH),
    metavar="IMAGE TRUTH",
    multiple=True,
    required=True,
    help="An image, and all of its lines: a mask, a .fibers file, SWC or ImageJ's ROIs. Repeat it "
    "for more images.",
)
@click.option(
    "--region",
    "regions",
    type=_PATH,
    multiple=True,
    help="A mask of the part where a truth was checked; one for each example, in their order.",
)
@click.option("--detector", type=_PATH, help="Go on from this one, not from the built-in one.")
@click.option("--bright/--dark", default=None, help="Of the lines. By default the truths say it.")
@click.option(
    "--diameter",
    type=click.FloatRange(0, min_open=True),
    help="Only if you give one when you detect: the same.",
)
@click.option("--in-pixels", is_flag=True, help="An SWC file counts pixels, not the image's unit.")
@click.option("--overwrite", is_flag=True, help="Replace OUTPUT if it exists.")
@click.option("--workers", type=click.IntRange(1), help="Threads; all cores by default.")
def teach(
    output: Path, examples: list[tuple[Path, Path]], regions: list[Path], **given: Any
) -> None:
    """Teach the detector your own kind of lines, and write it to OUTPUT, such as lab.detector.

    enhance-vessels and trace-network take that file as --detector.
    """
    from ..batch import teaching
    from ..io.images.files import read_image

    check_target(output, given["overwrite"])
    choice = {name: given[name] for name in settings(Scan.select)}
    own = {name: given[name] for name in ("detector", "bright", "diameter", "in_pixels")}
    with running("teach", given) as work:
        images = [read_image(image).select(**choice) for image, _ in examples]
        truths = [truth for _, truth in examples]
        detector = teaching.teach(images, truths, regions=regions or None, **own, **work.options)
    detector.save(output, overwrite=given["overwrite"])
    say(f"Wrote {output}")


teach.params += flags(Scan.select)
