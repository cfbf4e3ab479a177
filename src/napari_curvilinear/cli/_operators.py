"""A command for each operator."""

import inspect
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ..analysis.diameter import estimate_diameter
from ..batch.measures.settings import Measures, asked
from ..core.parameters import parameters, settings
from ..core.scan import Scan
from ..core.steps import Step, operator_names
from ..core.traits import Gives
from ._flags import flags
from ._running import file_options, reading_flags, reading_of, running, running_flags, say

_PATH = click.Path(path_type=Path)
_TARGETS = {
    Gives.IMAGE: (
        "output",
        "OUTPUT ends in .tif, .ome.tif, .zarr, .nii, .nii.gz, .nrrd, .png or .npy.",
    ),
    Gives.FIBERS: (
        "folder",
        "Writes report.html, with its tables, plots and a .fibers file, into FOLDER. A name that "
        "ends in .swc, .vtp, .csv, .fibers and so on gives only that file; one in .tif, .nii.gz "
        "or .nrrd, the labels.",
    ),
    Gives.TABLE: ("output", "OUTPUT is a .csv file, with a row for each frame and channel."),
}
"""The name of a command's last argument, and what is written there."""


class _Command(click.Command):
    """Lists the operator's own flags apart from those that all commands share."""

    sections: dict[str, list[click.Option]]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, options in self.sections.items():
            if options:
                with formatter.section(title):
                    formatter.write_dl([r for o in options if (r := o.get_help_record(ctx))])


def _command(
    function: Any,
    arguments: list[str],
    sections: dict[str, list[click.Option]],
    more: str,
    run: Any,
) -> click.Command:
    summary = inspect.cleandoc(function.__doc__ or "").partition("\n\n")[0]
    command = _Command(
        function.__name__.replace("_", "-"),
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
    return Step.selecting(**{name: given[name] for name in settings(Scan.select)})


def _switch(flag: str, text: str) -> click.Option:
    return click.Option([flag], is_flag=True, help=text)


def operator_command(operator: str) -> click.Command:
    """The command of an operator."""
    function, traits = Step(operator).function, Step(operator).traits
    own = flags(function)
    takes_mask = "mask" in list(parameters(function))[1:]  # The first is the image itself.
    if takes_mask:
        text = "An image file. " + parameters(function)["mask"].about.help
        own.append(click.Option(["--mask"], type=_PATH, help=text))
    repairs = {
        name: _switch("--" + name.replace("_", "-"), Step(name).traits.repair)
        for name in operator_names(Gives.IMAGE)
        if Step(name).traits.repair and name != operator
    }
    outputs = []
    if traits.gives is Gives.IMAGE and not traits.makes_cubes:
        outputs.append(_switch("--residue", "Write what the operator changed."))
        text = "Find the specimen, filter as if it had no edge, and write zeros around it."
        outputs.append(_switch("--within-specimen", text))
    sections = {
        "Settings": own,
        "Measures": flags(Measures) if traits.gives is Gives.FIBERS else [],
        "Input": [
            *flags(Scan.select),
            _switch("--slicewise", "Treat each plane of a volume as a 2D image."),
            *repairs.values(),
            *reading_flags(),
        ],
        "Running": [*outputs, *running_flags()],
    }

    target_name, more = _TARGETS[traits.gives]

    def run(**given: Any) -> None:
        from ..batch.files import process
        from ..batch.results.summary import follow_report

        values = {name: given[name] for name in settings(function)}
        if takes_mask and given["mask"]:
            values["mask"] = given["mask"]
        steps = [Step(name, {}, given["slicewise"]) for name in repairs if given[name]]
        measures = asked(given) if traits.gives is Gives.FIBERS else {}
        last = Step(operator, values, given["slicewise"], given.get("residue", False), measures)
        last = replace(last, within_specimen=given.get("within_specimen", False))
        target = given[target_name]
        with running(operator.replace("_", " "), given) as work:
            files = process(
                [_selection(given), *steps, last], given["input"], target, file_options(given), work
            )
            if traits.gives is Gives.FIBERS:
                files += follow_report(target, work)
        say("\n".join(f"Wrote {file}" for file in files))

    return _command(function, ["input", target_name], sections, more, run)


def estimate_diameter_command() -> click.Command:
    """The command that prints a number."""

    def run(**given: Any) -> None:
        from ..batch.files import open_input

        with running("estimate diameter", given) as work:
            selection = _selection(given)
            scan = selection.apply(
                open_input(given["input"], selection, reading_of(given))[0], work
            )
            step = Step(estimate_diameter.__name__, {"bright": given["bright"]})
            places = step.places(scan)
            diameter = step.call(scan, places[len(places) // 2], work)
        say(f"{diameter:.3g} {scan.unit or 'px'}")

    sections = {
        "Settings": flags(estimate_diameter),
        "Input": [*flags(Scan.select), *reading_flags()],
    }
    more = "Of several frames or channels, the middle one is used."
    return _command(estimate_diameter, ["input"], sections, more, run)
