"""Reading a case file as TOML, with a hint for what people mistype."""

import re
import tomllib
from pathlib import Path
from typing import Any

from cahnhilliard_fx.support import text
from cahnhilliard_fx.support.errors import InputError


def parse(path: Path) -> dict[str, Any]:
    content = text.decode(text.read_bytes(path, "the case file"))
    for attempt in (content, text.plain(content)):
        try:
            return tomllib.loads(attempt)
        except (ValueError, RecursionError) as error:
            problem = str(error)[:200]
    number = re.search(r"at line (\d+)", problem)
    line = (
        content.strip("\n").split("\n")[-1]
        if number is None
        else content.split("\n")[int(number[1]) - 1]
    )
    hint = "Text goes in straight quotes, numbers look like 0.5 or 1e-9, and each key comes once."
    if re.search(r"=\s*[-+]?\d+,\d", line):
        hint = "Write decimals with a point, not a comma, and lists in [brackets]."
    elif "\\" in line:
        hint = "Write paths with forward slashes."
    raise InputError(f"{path} is not valid TOML: {problem}, in {line.strip()[:80]!r}. {hint}")
