"""The ``curvilinear`` command."""

import sys
from typing import Any

import click

from ..batch.errors import EXPECTED, one_line
from ..core.steps import SELECT, operator_named, operator_names
from ..core.traits import Gives
from ..io.names import readable
from ._compare import compare
from ._compile import compile_ahead
from ._demo import demo
from ._operators import estimate_diameter_command, operator_command
from ._run import run, summarize
from ._sample import sample
from ._study import study
from ._teach import teach


class _Main(click.Group):
    """Builds an operator's command only when it is asked for, and keeps errors to one line."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        operators = operator_names(Gives.IMAGE, Gives.FIBERS, Gives.TABLE)
        return [*self.commands, *sorted(name.replace("_", "-") for name in operators)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        operator = cmd_name.replace("-", "_")
        if operator != SELECT and operator_named(operator) is not None:
            return operator_command(operator)
        return self.commands.get(cmd_name)

    def main(self, *args: Any, **kwargs: Any) -> Any:
        kwargs["standalone_mode"] = False
        try:
            sys.exit(super().main(*args, **kwargs))
        except click.exceptions.NoArgsIsHelpError as error:
            click.echo(error.format_message())
            sys.exit(2)
        except click.Abort:
            message, code = "interrupted; no output is half written", 130
        except click.UsageError as error:
            where = error.ctx.command_path if error.ctx else "curvilinear"
            message, code = f"{error.format_message()} See '{where} --help'.", 2
        except click.ClickException as error:
            message, code = error.format_message(), 1
        except EXPECTED as error:
            message, code = one_line(error), 1
        click.echo(f"Error: {readable(' '.join(message.split()))}", err=True)
        sys.exit(code)


@click.group(
    "curvilinear",
    cls=_Main,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="napari-curvilinear")
def main() -> None:
    """Show, enhance and measure thin structures in 2D and 3D images.

    Each operator is named and flagged after its Python function:

    \b
      curvilinear path-opening in.tif out.tif --length 45 --gap 1
      curvilinear trace-fibers scan.tif out/
      curvilinear run recipe.toml scans/ --out results/
    """


for _command in demo, sample, run, summarize, study, compare, teach, compile_ahead:
    main.add_command(_command)
main.add_command(estimate_diameter_command())
