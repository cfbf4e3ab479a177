"""Run all benchmarks, or those named, and print their tables.

    python -m tests.benchmarks [--write] [orientation paths ...]

With --write, the tables also replace those in docs/benchmarks.md.
"""

import importlib
import sys
import warnings
from pathlib import Path

import pytest

from napari_curvilinear import DoubtWarning
from tests.benchmarks.harness import machine, table

HERE = Path(__file__).parent
PAGE = HERE.parents[1] / "docs" / "benchmarks.md"


def main(arguments):
    warnings.simplefilter("ignore", DoubtWarning)  # Many rows are hard on purpose.
    known = sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py"))
    names = [word for word in arguments if word != "--write"] or known
    if unknown := set(names) - set(known):
        sys.exit(f"no benchmark named {', '.join(unknown)}; choose from {', '.join(known)}")
    for name in names:
        module = importlib.import_module(f"tests.benchmarks.bench_{name}")
        try:
            text = module.text() if hasattr(module, "text") else table(module.rows())
        except pytest.skip.Exception as reason:
            print(f"## {module.TITLE}\n\nSkipped: {reason}\n")
            continue
        if getattr(module, "IS_TIMED", True):
            text += f"\n\nMachine: {machine()}."
        print(f"## {module.TITLE}\n\n{text}\n", flush=True)
        if "--write" in arguments:
            before, mark, rest = PAGE.read_text().partition(f"<!-- {name} -->\n")
            PAGE.write_text(f"{before}{mark}{text}\n{rest[rest.index('<!-- end -->') :]}")


if __name__ == "__main__":
    main(sys.argv[1:])
