"""``curvilinear demo``."""

from pathlib import Path

import click


@click.command()
@click.argument(
    "scene",
    type=click.Choice(["vessels", "tree", "fibers", "inspector"]),
    default="vessels",
    required=False,
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="curvilinear-demo",
    show_default=True,
    help="The folder for the pictures when there is no display.",
)
def demo(scene: str, out: Path) -> None:
    """Open napari on a result: a retina's vessels, a tree or fibers in 3D, or the inspector."""
    from ..gui import _display
    from ..gui import demo as first_look

    if not _display.has_display():
        click.echo("There is no display, so the demo saves its pictures instead of opening napari.")
        try:
            paths = first_look.save_pictures(out, scene)
        except OSError as error:
            raise click.ClickException(str(error)) from None
        click.echo("\n".join(f"Wrote {path}" for path in paths))
    elif problem := _display.qt_problem():
        raise click.ClickException(problem)
    else:
        first_look.run_viewer(scene)
