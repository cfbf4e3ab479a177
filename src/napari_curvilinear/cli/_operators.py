"""A command for each operator."""

import dataclasses
import inspect
import re
from pathlib import Path
from typing import Any

import click

from .._runtime.parameters import parameters, settings
from ..batch.selection import select
from ..batch.steps import TRACERS, Step
from ._flags import flags
from ._running import file_options, reading_flags, reading_of, running, running_flags, say

_PATH = click.Path(path_type=Path)


class _Command(click.Command):
    """Lists the operator's own flags apart from those that all commands share."""

    sections: dict[str, list[click.Option]]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, options in self.sections.items():
            if options:
                with formatter.section(title):
                    formatter.write_dl([r for o in options if (r := o.get_help_record(ctx))])


def _command(
    operator: str,
    arguments: list[str],
    sections: dict[str, list[click.Option]],
    more: str,
    run: Any,
) -> click.Command:
    summary = inspect.cleandoc(Step(operator).function.__doc__ or "").partition("\n\n")[0]
    command = _Command(
        operator.replace("_", "-"),
        params=[
            *(click.Argument([name], type=_PATH) for name in arguments),
            *(option for options in sections.values() for option in options),
        ],
        help=f"{re.sub('`+', '', summary)}\n\n{more}",
        callback=run,
    )
    command.sections = sections
    return command


def _selection(given: dict[str, Any]) -> Step:
    chosen = {name: given[name] for name in settings(select)}
    return Step("select", {k: v for k, v in chosen.items() if v is not None and v is not False})


def _switch(flag: str, text: str) -> click.Option:
    return click.Option([flag], is_flag=True, help=text)


def operator_command(operator: str) -> click.Command:
    """The command of a filter or a tracer."""
    function, tracing = Step(operator).function, operator in TRACERS
    own = flags(function)
    takes_mask = list(parameters(function)).count("mask") > (operator == "thin")
    if takes_mask:
        text = "An image file. " + parameters(function)["mask"].about.help
        own.append(click.Option(["--mask"], type=_PATH, help=text))
    repairs = {
        "fill_missing": _switch("--fill-missing", "First fill NaN pixels from their neighbors."),
        "resample": _switch("--resample", "First interpolate to cubic voxels."),
    }
    repairs.pop(operator, None)
    keeps_shape = not tracing and operator != "resample"
    sections = {
        "Settings": own,
        "Input": [
            *flags(select),
            _switch("--slicewise", "Treat each plane of a volume as a 2D image."),
            *repairs.values(),
            *reading_flags(),
        ],
        "Running": [
            *[_switch("--residue", "Write what the operator changed.")] * keeps_shape,
            *running_flags(),
        ],
    }

    def run(**given: Any) -> None:
        from ..batch.files import process, read_mask

        values = {name: given[name] for name in settings(function)}
        if takes_mask and given["mask"]:
            values["mask"] = read_mask(given["mask"], lazy=bool(given["memory"]) or None)
        steps = [Step(name, {}, given["slicewise"]) for name in repairs if given[name]]
        last = Step(operator, values, given["slicewise"], given.get("residue", False))
        target = given["folder" if tracing else "output"]
        with running(operator.replace("_", " "), given) as work:
            files = process(
                [_selection(given), *steps, last], given["input"], target, file_options(given), work
            )
        say("\n".join(f"Wrote {file}" for file in files))

    more = (
        "Writes tables, plots and a .fibers file into FOLDER."
        if tracing
        else "OUTPUT ends in .tif, .ome.tif, .zarr, .nii, .nii.gz, .nrrd, .png or .npy."
    )
    return _command(operator, ["input", "folder" if tracing else "output"], sections, more, run)


def estimate_diameter_command() -> click.Command:
    """The command that prints a number."""
    step = Step("estimate_diameter")

    def run(**given: Any) -> None:
        from ..batch.selection import take
        from ..io.images.files import read_image

        with running("estimate diameter", given) as work:
            scan = _selection(given).apply(read_image(given["input"], **reading_of(given)), work)
            places = step.places(scan)
            piece = take(scan, places[len(places) // 2])
            keywords = dataclasses.replace(step, settings={"bright": given["bright"]}).keywords(
                piece
            )
            diameter = step.function(piece.data, **keywords, **work.options)
        say(f"{diameter:.3g} {scan.unit or 'px'}")

    sections = {"Settings": flags(step.function), "Input": [*flags(select), *reading_flags()]}
    more = "Of several frames or channels, the middle one is used."
    return _command(step.operator, ["input"], sections, more, run)
