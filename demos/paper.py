"""Every table and figure of Guillén-González and Tierra (arXiv:2301.04913), into one folder."""

import os
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from demos import example1, example2, example3, example4, mobilities
from demos.common import command_line


def main(folder: Path, quick: bool = False) -> None:
    began = time.monotonic()
    jobs = [  # the longest first, so that the cores finish together
        (example4.solve, folder, "constant"),
        (example2.main, folder),
        (example1.table, folder, "J"),
        (example1.table, folder, "G"),
        (example1.figures, folder),
        (example4.solve, folder, "J"),
        (example4.solve, folder, "G"),
        (example3.main, folder),
        (mobilities.main, folder),
    ]
    workers = min(len(os.sched_getaffinity(0)), len(jobs))
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        for future in [pool.submit(*job, quick) for job in jobs]:
            future.result()
    example4.panel(folder)
    minutes = (time.monotonic() - began) / 60
    print(f"\nThe tables and figures are in {folder}, after {minutes:.1f} minutes.")


if __name__ == "__main__":
    command_line(main)
