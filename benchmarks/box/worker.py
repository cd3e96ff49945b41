"""Timing a box, after compiling what it needs on a tiny one."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

from benchmarks.box import Box, Outcome
from benchmarks.worker import ONE_THREAD, launcher, peak_bytes

_warm: set[tuple[object, ...]] = set()
_known: dict[Box, Outcome] = {}


def measure(boxes: Sequence[Box]) -> list[Outcome]:
    """In one new process, or one for each rank. The peak of memory is rank 0's, so far."""
    with tempfile.TemporaryDirectory() as scratch:
        path, jobs = Path(scratch, "out.json"), json.dumps([asdict(box) for box in boxes])
        command = [*launcher(boxes[0].ranks), sys.executable, "-m", __spec__.name, jobs, path]
        subprocess.run(command, check=True, env=os.environ | ONE_THREAD)
        return [Outcome(*values) for values in json.loads(path.read_text())]


def run_here(box: Box, again: bool = True) -> Outcome:
    """In this process. Unless asked for `again`, a box that has been run is not."""
    if box in _known and not again:
        return _known[box]
    prepare = import_module(f"benchmarks.box.{'etd2' if 'ETD2' in box.code else 'ours'}").prepare
    if (
        kind := (box.code, box.model, box.dim, box.periodic, box.wall, box.dt is None)
    ) not in _warm:
        _warm.add(kind)
        run = prepare(box.shrunk())
        run.advance()
        run.outcome()
    run = prepare(box)
    began = time.perf_counter()
    run.advance()
    seconds = time.perf_counter() - began
    _known[box] = run.outcome()._replace(seconds=seconds, peak_bytes=peak_bytes())
    return _known[box]


if __name__ == "__main__":
    jobs = [job | {"wall": job["wall"] and tuple(job["wall"])} for job in json.loads(sys.argv[1])]
    report = json.dumps([run_here(Box(**job))._replace(field=None) for job in jobs])
    if os.environ.get("PMI_RANK", "0") == "0":
        Path(sys.argv[2]).write_text(report)
