"""Timing and reporting. A benchmark module has a TITLE and a `rows()` that yields `Row`."""

import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

WORKERS = 2


class Row(NamedTuple):
    job: str
    ours: str
    peer: str = ""
    result: str = ""
    target: str = ""


def best(job, repeats=5, *, warm=True):
    """The shortest of several runs, in seconds, after one run to warm up."""
    times = []
    for _ in range(repeats + warm):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times[warm:])


def duration(seconds):
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def speedup(job, ours, peer_name, peer, target):
    """A row for 'at least `target` times faster than the peer'."""
    return Row(
        job, duration(ours), f"{peer_name} {duration(peer)}", f"{peer / ours:.1f}×", f"≥ {target}×"
    )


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


def table(rows):
    lines = [Row("Job", "Ours", "Peer", "Result", "Target"), Row(*["---"] * 5), *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)
