"""python -m benchmarks FOLDER [PART ...] writes FOLDER/PART.md. Keep the machine otherwise idle."""

import argparse
import time
from pathlib import Path

from benchmarks import accuracy, long_runs, messages, overhead, pfhub, race, scaling, stepping
from benchmarks.mixtures import parts as mixtures

PARTS = {
    "step": stepping.cost_per_step,
    "start": stepping.start_up,
    "accuracy": accuracy.time_to_accuracy,
    "race": race.to_one_percent,
    "long": long_runs.long_runs,
    "pfhub": pfhub.to_a_million,
    "size": scaling.size,
    "parallel": scaling.parallel,
    "messages": messages.per_step,
    "overhead": overhead.formulas_and_walls,
    "noise": overhead.noise,
    "mixtures": mixtures.race,
    "components": mixtures.components,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
parser.add_argument("--quick", action="store_true", help="tiny cases, only to see that it runs")
arguments = parser.parse_intermixed_args()
if unknown := set(arguments.parts) - set(PARTS):
    parser.error(f"no part {', '.join(unknown)}: choose from {', '.join(PARTS)}")
arguments.folder.mkdir(parents=True, exist_ok=True)
for name in arguments.parts or PARTS:
    began = time.perf_counter()
    report = PARTS[name](arguments.folder, arguments.quick)
    (arguments.folder / f"{name}.md").write_text(report)
    print(f"## {name} (took {time.perf_counter() - began:.0f} s)\n\n{report}", flush=True)
