"""Seeded random models with further fields, and the laws that every one must keep."""

from typing import NamedTuple

import numpy as np
from zoo import ETA, MESHES, OBTUSE

import cahnhilliard_fx as ch

KINDS = [kind for kind in MESHES | OBTUSE if "gmsh" not in kind]


class Drawn(NamedTuple):
    """A field u, whose formulas are written in s = (u - low) / span."""

    name: str
    wells: tuple[float, float]
    conserved: bool
    kappa: float
    energy: str
    mobility: str
    bounds: tuple[bool, bool]

    @property
    def span(self):
        return self.wells[1] - self.wells[0]

    @property
    def s(self):
        return f"(({self.name} - ({self.wells[0]}))/{self.span})"

    def arguments(self, unit):
        """With energies in this `unit`. Interfaces are about ETA wide, and times about 1."""
        scale = self.span**2 / unit * (ETA**2 if self.conserved else 1.0)
        return {
            "wells": self.wells,
            "conserved": self.conserved,
            "kappa": unit * self.kappa / self.span**2,
            "mobility": f"{scale}*({self.mobility})",
        }


def random_field(generator, name, others):
    low, span = [(0.0, 1.0), (-1.0, 2.0), (256.0, 64.0), (0.0, 2.0**-30)][generator.integers(4)]
    field = Drawn(name, (low, low + span), bool(generator.random() < 0.6), 0.0, "", "", ())
    s = field.s
    kind = generator.choice(["well", "logarithm", "bowl"], p=[0.4, 0.2, 0.4])
    energy = {
        "well": f"{s}^2*(1 - {s})^2",
        "logarithm": f"0.2*({s}*ln({s}) + (1 - {s})*ln(1 - {s})) + 0.6*{s}*(1 - {s})",
        "bowl": f"{s}^2/2",
    }[kind]
    kappa = 0.0 if kind == "bowl" and name != "phi" and generator.random() < 0.7 else 4 * ETA**2
    mobility, bounds = [
        ("1", (False, False)),
        ("1", (False, False)),
        (f"{s}*(1 - {s})", (True, True)),
        (f"({s}*(1 - {s}))^2*(1 + x)", (True, True)),
        (f"{s}", (True, False)),
    ][generator.integers(5)]
    if others and generator.random() < 0.3:
        mobility += f"*(0.1 + {generator.choice(others)}^2)"
    mobility = f"{10 ** generator.uniform(-0.5, 1.5)}*{mobility}"
    return field._replace(kappa=kappa, energy=energy, mobility=mobility, bounds=bounds)


def random_start(generator, field):
    k = generator.uniform(-7, 7, 3)
    wave = f"cos({k[0]}*x + {k[1]})"
    s = generator.choice(["noise", f"0.5 + 0.45*{wave}", f"{wave} > 0", "0.3"])
    if s == "noise":
        return ch.Noise(field.wells[0] + 0.45 * field.span, 0.1 * field.span)
    return f"{field.wells[0]} + {field.span}*({s})"


def random_wall(generator, field, unit):
    """And whether it drives the field."""
    keys = ["phi", "flux", "mu"] if field.conserved and not any(field.bounds) else ["phi"]
    key = generator.choice(keys)
    if key == "phi":
        value = field.wells[0] + generator.choice([0.25, 0.75]) * field.span
        return ch.Boundary(phi=value), field.conserved and not field.kappa
    if key == "flux":
        return ch.Boundary(flux=f"{0.01 * field.span}*exp(-t)"), True
    return ch.Boundary(mu=0.02 * unit / field.span), True


def random_fields(seed, counts=(1, 2, 2, 3)):
    """A simulation, its end, its fields, and whether it is driven."""
    generator = np.random.default_rng(seed)
    unit = 10.0 ** generator.choice([0, 0, -19, 7])
    count = generator.choice(counts)
    is_mixture = bool(count > 2 and generator.random() < 0.4)
    fields = []
    for name in ["n"] if is_mixture else ["phi", "n", "T"][:count]:
        others = ["a"] if is_mixture else [field.s for field in fields]
        fields.append(random_field(generator, name, others))
    if count == 1:
        fields[0] = fields[0]._replace(conserved=False)
    terms = [field.energy for field in fields]
    partners = ["a"] * is_mixture + [field.s for field in fields]
    terms += [f"{generator.uniform(-0.2, 0.2)}*{partners[0]}*{s}" for s in partners[1:]]
    arguments = {field.name: field.arguments(unit) for field in fields}
    initial = {field.name: random_start(generator, field) for field in fields}

    is_driven = generator.random() < 0.3
    for field in fields * is_driven:
        rate = (
            f"{field.s}*(1 - {field.s})*(0.6 - {partners[0]}) + 0.1*(0.4 - {field.s})*(1 + sin(t))"
        )
        arguments[field.name]["source"] = f"{field.span}*({rate})"
    model = arguments.pop("phi", None)
    if is_mixture:
        terms.append("0.2*(a*ln(a) + b*ln(b)) + 0.6*a*b")
        model = {
            "components": ["a", "b"],
            "kappa": 2 * unit * ETA**2,
            "mobility_scale": ETA**2 / unit,
        }
        initial["a"] = ch.Noise(0.4, 0.1)
    model["potential"] = f"{unit}*({' + '.join(terms)})"

    kind = generator.choice(KINDS)
    mesh = (MESHES | OBTUSE)[kind]()
    boundary = {}
    if "periodic" in kind or kind == "channel":
        if not is_mixture and generator.random() < 0.6:
            model["velocity"] = [0.3, 0.0, 0.0][: mesh.geometry.dim]
            is_driven = True
    elif generator.random() < 0.5:
        field = fields[generator.integers(len(fields))]
        wall, drives = random_wall(generator, field, unit)
        boundary = {"all" if "obtuse" in kind else "right": {field.name: wall}}
        is_driven |= drives
    elif mesh.topology.dim < 3:
        model["axisymmetric"] = bool(generator.random() < 0.3)

    timing = {"tolerance": 10 ** generator.uniform(-2.5, -1)}
    end = 10 ** generator.uniform(0, 1.3 if is_driven else 4)
    if generator.random() < 0.4:
        timing = {"dt": 10 ** generator.uniform(-2, 0.5 if is_driven else 2.5)}
        end = 6 * timing["dt"]
    further = {name: ch.Field(**each) for name, each in arguments.items()}
    simulation = ch.Simulation(
        mesh, ch.Model(**model), fields=further, initial=initial, boundary=boundary, **timing
    )
    return simulation, end, fields, is_driven


def check_fields(simulation, until, fields, driven):
    """Run it, and check each step. No mesh has a volume over pi."""
    first = before = simulation.state
    for state in simulation.steps(until):
        assert driven or state.energy <= before.energy + 1e-10 * abs(first.energy)
        for field in fields:
            mass, least, most, supplied = (
                getattr(state, f"{column}_{field.name}")
                for column in ("mass", "min", "max", "supplied")
            )
            size = max(map(abs, field.wells))
            if field.conserved:
                assert abs(mass - supplied - getattr(first, f"mass_{field.name}")) < 3e-13 * size
            assert driven or supplied == 0
            assert not field.bounds[0] or least >= field.wells[0]
            assert not field.bounds[1] or most <= field.wells[1]
        before = state
    assert before.time == until
