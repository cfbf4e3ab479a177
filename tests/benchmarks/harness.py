"""Timing and reporting. A benchmark module has a TITLE and a `rows()` that yields `Row`."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

WORKERS = 2
LEAST_SECONDS = 3


class Row(NamedTuple):
    job: str
    ours: str
    peer: str = ""
    result: str = ""


def best(job, repeats=5, *, warm=True):
    """The shortest of several runs, in seconds, after one run to warm up.

    A quick job is repeated further, because a shared machine has slow spells that outlast it.
    """
    if warm:
        job()
    times = []
    while len(times) < repeats or sum(times) < LEAST_SECONDS:
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def duration(seconds):
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def speedup(job, ours, peer_name, peer):
    """A row for how many times faster we are than the peer."""
    return Row(job, duration(ours), f"{peer_name} {duration(peer)}", f"{peer / ours:.1f}×")


def isolated(setup, job, *, env=None):
    """In a new process: the job's seconds, and its peak bytes beyond and with the setup."""
    script = f"""
import re, time
from pathlib import Path
def status(key):
    return 1024 * int(re.search(key + r":\\s+(\\d+)", Path("/proc/self/status").read_text())[1])
{setup}
Path("/proc/self/clear_refs").write_text("5")
before, start = status("VmRSS"), time.perf_counter()
{job}
print(time.perf_counter() - start, status("VmHWM") - before, status("VmHWM"))
"""
    root = Path(__file__).parents[2]
    output = subprocess.check_output([sys.executable, "-c", script], cwd=root, env=env, text=True)
    return tuple(float(word) for word in output.split()[-3:])


def machine():
    """What the times were measured on. Ratios to a peer depend on the width of its vectors."""
    facts = Path("/proc/cpuinfo").read_text()
    name = re.search(r"model name\s*: (.*)", facts)
    vectors = "AVX-512" if " avx512f" in facts else "AVX2" if " avx2" in facts else "no AVX2"
    model = name[1].replace("(R)", "") if name else "unknown processor"
    return f"{model}, {os.cpu_count()} cores, {vectors}"


def table(rows):
    lines = [Row("Job", "Ours", "Peer", "Result"), Row(*["---"] * 4), *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)
