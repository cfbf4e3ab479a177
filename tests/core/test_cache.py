import re
from pathlib import Path

from napari_curvilinear.core import cache

ROOT = Path(cache.__file__).parents[1]


def test_kernels_take_no_constant_from_the_modules_that_their_digest_leaves_out():
    reached = [file for file in ROOT.rglob("*.py") if "core.jit import" in cache._source(file)]
    assert len(reached) > 20
    left_out = {file.stem for file in cache._NEVER_COMPILED}
    for file in reached:
        for _, module, names in cache._RELATIVE_IMPORT.findall(cache._source(file)):
            if module.removeprefix("core.") in left_out:
                assert not re.search(r"\b[A-Z_]{2,}\b", names), file
        reached.extend(set(cache._imports(file)) - set(reached) - cache._NEVER_COMPILED)
