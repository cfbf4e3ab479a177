"""The command line, in this process or in one of its own."""

import sys

from click.testing import CliRunner

from napari_curvilinear.cli import main

COMMAND = [sys.executable, "-c", "from napari_curvilinear.cli import main; main()"]


def curvilinear(*words, code=0):
    result = CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output
