"""The files in a run's folder, as both the writers and the readers know them."""

from cahnhilliard_fx.support.errors import InputError

FORMAT = 6
"""The version of the folder and of its checkpoint. Every later release must read each one."""

CASE = "case.toml"
CHECKPOINT = "checkpoint.bin"
FIELDS = "fields"
FREE_ENERGY = "free_energy.csv"
HISTORY = "history.csv"
INPUTS = "inputs"
METADATA = "run.json"
SERIES = "fields.pvd"


def snapshot(index: int) -> str:
    return f"{FIELDS}/fields_{index:06d}.vtu"


def check_format(version: object, where: object) -> None:
    if version not in range(1, FORMAT + 1):
        raise InputError(
            f"{where} is in format {version}, and this release reads up to {FORMAT}: "
            "upgrade cahnhilliard_fx."
        )
