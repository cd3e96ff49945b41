"""What the demos share: their command line, and how they save a figure or a table."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure


def command_line(main: Callable[[Path, bool], object]) -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path, nargs="?", default=Path("results/demos"))
    parser.add_argument("--quick", action="store_true", help="a small version, in seconds")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    main(arguments.folder, arguments.quick)


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, to the file and to the screen."""
    lines = [
        "| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows)
    ]
    path.write_text("\n".join(lines) + "\n")
    print(f"\n{path}", *lines, sep="\n")
