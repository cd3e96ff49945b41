"""The cases on which this tree is compared with another commit."""

from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parents[1]


class Case(NamedTuple):
    """It starts from noise, at h = eta = 1 and a tolerance of 1e-2, unless `more` has other
    arguments. A pair in `initial` is the mean and the amplitude of a noise."""

    mesh: dict[str, Any]
    until: float
    scheme: tuple[Any, ...] = ("U",)
    model: dict[str, Any] | None = None
    more: dict[str, Any] | None = None
    wall: dict[str, Any] | None = None
    fields: dict[str, dict[str, Any]] | None = None
    initial: dict[str, Any] | None = None
    ranks: int = 1


def box(*cells: int, periodic: bool = True) -> dict[str, Any]:
    return {"cells": cells, "size": cells, "periodic": periodic}


def _blend(mesh: dict[str, Any], until: float, count: int, chi: float, **keys: Any) -> Case:
    names = list("abcdefgh"[:count])
    model = {"components": names, "potential": "flory-huggins", "chi": chi, "kappa": chi} | keys
    return Case(mesh, until, model=model, initial=dict.fromkeys(names[:-1], (1 / count, 0.01)))


def _grains(mesh: dict[str, Any], until: float, count: int) -> Case:
    names = ["phi", *(f"e{k}" for k in range(1, count))]
    squares, fourths = (" + ".join(f"{name}^{power}" for name in names) for power in (2, 4))
    potential = f"1/4 - ({squares})/2 - ({fourths})/2 + 0.75*({squares})^2"
    model = {"potential": potential, "conserved": False, "mobility": "constant", "kappa": 2.0}
    fields = {name: {"conserved": False, "kappa": 2.0} for name in names[1:]}
    return Case(mesh, until, model=model, fields=fields, initial=dict.fromkeys(names, (0.1, 0.1)))


def _ripening(mesh: dict[str, Any], until: float) -> Case:
    """The model of PFHub's benchmark 2."""
    names = ["e1", "e2", "e3", "e4"]
    shares = " + ".join(f"{e}^3*(6*{e}^2 - 15*{e} + 10)" for e in names)
    wells = " + ".join(f"({e}*(1 - {e}))^2" for e in names)
    pairs = " + ".join(f"{a}^2*{b}^2" for a in names for b in names if a < b)
    phases = f"2*(phi - 0.3)^2 + 2*((0.7 - phi)^2 - (phi - 0.3)^2)*({shares})"
    model = {"potential": f"{phases} + {wells} + 10*({pairs})", "wells": (0.3, 0.7), "kappa": 3.0}
    model |= {"mobility": "constant", "mobility_scale": 5.0}
    initial = {"phi": "0.5 + 0.05*(cos(0.105*x)*cos(0.11*y) + (cos(0.13*x)*cos(0.087*y))^2)"}
    for k, name in enumerate(names):
        initial[name] = f"0.3*(cos(0.0{k + 1}*x - 4) + cos(0.1{k + 2}*x)*cos(0.1{k + 2}*y))^2/2"
    fields = {name: {"conserved": False, "kappa": 3.0, "mobility": 5.0} for name in names}
    return Case(mesh, until, model=model, fields=fields, initial=initial)


def _tied(tightness: float, until: float) -> Case:
    """Two drops, whose composition F ties to their order parameter."""
    potential = f"{tightness}*(phi - e^2*(3 - 2*e))^2 + e^2*(1 - e)^2"
    drops = "1 - (tanh(hypot(x - 16, y - 20) - 8) + tanh(hypot(x - 42, y - 40) - 12))/2"
    return Case(
        box(64, 64, periodic=False),
        until,
        model={"potential": potential, "mobility": "constant", "kappa": 1e-3},
        fields={"e": {"conserved": False, "kappa": 3.0, "mobility": 5.0}},
        initial={"phi": drops, "e": drops},
    )


def _reacting(rate: str, until: float) -> Case:
    model = {"potential": "phi^2/2 + n^2/2", "mobility": "constant", "kappa": 1e-6}
    return Case(
        box(96, 96, periodic=False),
        until,
        model=model | {"source": f"-{rate}"},
        fields={"n": {"kappa": 0.0, "mobility": 0.3, "source": rate}},
        initial={"phi": "0.3 + 0.2*cos(x/5)*cos(y/7)", "n": 0.2},
    )


_LOGARITHMS = "0.04*(phi*ln(phi) + (1 - phi)*ln(1 - phi)) + phi*(1 - phi)/8"
_DROPS = """1 - (tanh((abs(x - 0.3) - 0.08) / (sqrt(2)*eta))
               + tanh((abs(x - 0.72) - 0.15) / (sqrt(2)*eta))) / 2"""
_WALLED = box(128, 128, periodic=False)
_DISC = {"file": ROOT / "meshes/unit_disc.msh"}
_OIL = "(0.5 + 0.5*tanh((16 - hypot(x, y - 24))/sqrt(8)))"
_LENS = Case(
    box(32, 48, periodic=False),
    1e5,
    model={"components": ["water", "oil", "air"], "potential": "immiscible", "eta": 1.0}
    | {"tensions": [[0, 0.8, 1.0], [0.8, 0, 1.4], [1.0, 1.4, 0]]},
    initial={"oil": _OIL, "water": f"(1 - {_OIL})*(0.5 - 0.5*tanh((y - 24)/sqrt(8)))"},
)
_GROWTH = "n*(phi*(1 - phi))^2"
_TUMOUR = Case(
    box(96, 96, periodic=False),
    500,
    model={"potential": "phi^2*(1 - phi)^2/4 + n^2/2 - 0.1*phi*n", "source": _GROWTH},
    fields={"n": {"kappa": 0.0, "mobility": "3*n*(1 - n)", "source": f"-{_GROWTH}"}},
    initial={"phi": "(1 - tanh((hypot(x - 48, y - 48) - 12)/sqrt(8)))/2", "n": 0.4},
)
_FED = {"potential": "phi^2*(1 - phi)^2/4 + n^2/2 - 0.02*phi*n"}
_NUTRIENT = {"fields": {"n": {"kappa": 0.0}}, "initial": {"phi": (0.5, 0.05), "n": 0.5}}

ONE_FIELD = {
    "128": Case(box(128, 128), 1e5),
    "256": Case(box(256, 256), 1e5),
    "512": Case(box(512, 512), 5e3),
    "1024": Case(box(1024, 1024), 1500),
    "cube": Case(box(48, 48, 48) | {"cell": "hexahedron"}, 5e3),
    "wetting": Case(box(201, 150, periodic=False), 2e4, wall={"contact_angle": 60}),
    "G": Case(box(128, 128), 1e5, ("G",)),
    "J": Case(box(128, 128), 1e4, ("J",)),
    "logarithms": Case(box(128, 128), 2e4, model={"potential": _LOGARITHMS}),
    "flux": Case(_WALLED, 1e4, wall={"flux": 1e-7}),
    "held": Case(_WALLED, 1e4, wall={"phi": 0.7}),
    "reservoir": Case(_WALLED, 1e4, wall={"mu": 0.0}),
    "source": Case(box(128, 128), 1e4, model={"eta": 1, "source": "1e-4*(0.5 - phi)"}),
    "flow": Case(box(128, 128), 2e3, model={"eta": 1, "velocity": ["0.02*sin(pi*y/64)", 0]}),
    "gmsh": Case(_DISC, 1.6e-2, model={"eta": 0.03}),
    "line": Case(
        {"cells": 10_000}, 1e-7, ("J", 1e-6), {"eta": 0.0025}, {"dt": 1e-10, "initial": _DROPS}
    ),
    "example4": Case(box(100, 100, periodic=False), 500, ("G",), more={"dt": 0.1}),
    "noise": Case(box(96, 96), 50, model={"eta": 1, "thermal_noise": 1e-4}, more={"dt": 0.5}),
    "ranks": Case(box(256, 256), 1e4, ranks=2),
}
SEVERAL_FIELDS = {
    "blend3": _blend(box(96, 96), 1e4, 3, 3.5),
    "blend5": _blend(box(64, 64), 1e3, 5, 6.0),
    "blend8": _blend(box(48, 48), 500, 8, 10.0),
    "blend-constant": _blend(box(64, 64), 300, 3, 3.5, mobility="constant"),
    "blend-line": _blend(box(2000), 1e3, 3, 3.5),
    "blend-cube": _blend(box(24, 24, 24) | {"cell": "hexahedron"}, 1e3, 3, 3.5),
    "blend-gmsh": _blend(_DISC, 1.0, 3, 3.5, kappa=3.5e-3),
    "blend-fixed": _blend(box(64, 64), 500, 3, 3.5)._replace(more={"dt": 5.0}),
    "blend-noise": _blend(box(64, 64), 25, 3, 3.5, thermal_noise=1e-4)._replace(more={"dt": 0.5}),
    "blend-ranks": _blend(box(128, 128), 1e3, 3, 3.5)._replace(ranks=2),
    "lens": _LENS,
    "grains": _grains(box(64, 64), 100, 8),
    "ripening": _ripening(box(96, 96), 100),
    "tied": _tied(2, 2e4),
    "tightly-tied": _tied(50, 1e3),
    "tumour": _TUMOUR,
    "exchange": _reacting("0.1*(2*phi - n)", 200),
    "fast-exchange": _reacting("1e3*(2*phi - n)", 200),
    "fed-wall": Case(box(96, 96, periodic=False), 3e3, model=_FED, wall={"phi": 0.7}, **_NUTRIENT),
    "fed-flow": Case(
        box(96, 96), 1e3, model=_FED | {"velocity": ["0.02*sin(pi*y/48)", 0]}, **_NUTRIENT
    ),
}
CASES = ONE_FIELD | SEVERAL_FIELDS
