"""``curvilinear sample``."""

from pathlib import Path

import click


@click.command()
@click.argument("name", type=click.Choice(["ct", "mat", "study", "neuron", "movie"]))
@click.option("--overwrite", is_flag=True, help="Replace files that exist.")
def sample(name: str, overwrite: bool) -> None:
    """Write the simulated images of a tutorial into the current folder."""
    from ..io.images.files import write_image
    from ..samples.tutorials import SAMPLES

    for path, scan in SAMPLES[name]().items():
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        write_image(scan, path, overwrite=overwrite)
        click.echo(f"Wrote {path}")
