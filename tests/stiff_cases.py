"""Seeded stiff sources and wall rates, each with SciPy's Radau on the same mesh.

The reference shares no code with the package. It is the five-point scheme with trapezoidal masses,
and its Jacobian comes from a complex step.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

import cahnhilliard_fx as ch
from cahnhilliard_fx.meshes.graphs.numbering import Numbering

LAWS = ["saturating", "bimolecular", "hill", "exponential", "linear"]
SETTINGS = ["one", "one's wall", "further", "further's wall", "mixture"]
LENGTH = 12.0
TIMES = [1.0, 10.0]
EPSILON = 1e-8
WINDOWS = {
    "(x < 2.2)": lambda x: x < 2.2,
    "exp(-x^2)": lambda x: np.exp(-(x**2)),
    "exp(3*(x - 12))": lambda x: np.exp(3 * (x - 12)),
    "1": np.ones_like,
}
"""Where a source acts. The last would leave nothing of a field that has no partner."""


class Law(NamedTuple):
    """The rate at which u is used up beside a partner v, as text and as a function."""

    text: str
    rate: Callable
    uses_partner_up: bool = False


def random_law(generator, name):
    half = 10 ** generator.uniform(-5, -1)
    steep = generator.uniform(2, 20)
    power = int(generator.choice([2, 4]))
    knee = generator.uniform(0.02, 0.2)
    return {
        "saturating": Law(f"{{u}}/({half} + {{u}})", lambda u, v: u / (half + size(u))),
        "bimolecular": Law("{u}*{v}", lambda u, v: u * v, uses_partner_up=True),
        "hill": Law(
            f"{{u}}^{power}/({knee}^{power} + {{u}}^{power})",
            lambda u, v: u * size(u) ** (power - 1) / (knee**power + u**power),
        ),
        "exponential": Law(
            f"(exp({steep}*({{u}} - {{v}})) - 1)", lambda u, v: np.expm1(steep * (u - v))
        ),
        "linear": Law("(2*{u} - {v})", lambda u, v: 2 * u - v),
    }[name]


def size(u):
    """This and the next let a complex step through. The exact u is never negative, so the size
    only keeps Radau's own iterates from a pole or a second root."""
    return np.where(u.real < 0, -u, u)


def least(a, b):
    return np.where(a.real < b.real, a, b)


def logarithm(u):
    """The derivative of u ln u, which is a straight line under epsilon."""
    is_small = u.real < EPSILON
    return np.log(np.where(is_small, EPSILON, u)) + np.where(is_small, u / EPSILON, 1.0)


class Grid:
    def __init__(self, cells):
        self.cells = cells
        self.lengths = [LENGTH * n / cells[0] for n in cells]
        h = LENGTH / cells[0]
        places = np.indices([n + 1 for n in cells]).reshape(len(cells), -1)
        shares = np.where((places == 0) | (places == np.array(cells)[:, None]), h / 2, h)
        self.x = h * places[0]
        self.y = h * places[-1] * (len(cells) > 1)
        self.mass = shares.prod(axis=0)
        self.wall = np.where(places[0] == 0, self.mass / shares[0], 0.0)
        numbers = np.arange(len(self.mass)).reshape([n + 1 for n in cells])
        first, second, weights = [], [], []
        for axis, n in enumerate(cells):
            first.append(numbers.take(range(n), axis).ravel())
            second.append(numbers.take(range(1, n + 1), axis).ravel())
            weights.append((self.mass / shares[axis])[first[-1]] / h)
        self.first, self.second, weights = map(np.concatenate, (first, second, weights))
        nodes = np.eye(len(self.mass))
        self._gains = weights[:, None] * (nodes[self.second] - nodes[self.first]) / self.mass

    def drops(self, u):
        return u[..., self.first] - u[..., self.second]

    def gains(self, fluxes):
        """From fluxes that go from each edge's first end to its second."""
        return fluxes @ self._gains

    def capped(self, u, is_onward):
        """U's mobility for a factor u, which goes onward along an edge or back."""
        first, second = u[..., self.first], u[..., self.second]
        capped = least((first + second) / 2, 2 * np.where(is_onward, first, second))
        return np.where(capped.real > 0, capped, 0.0)


class StiffCase:
    """The first field is used up, by a source or by the left wall.

    An ideal solution has logarithms and a mobility that vanishes. Otherwise F is a parabola.
    """

    def __init__(self, seed):
        generator = np.random.default_rng(seed)
        self.law_name = LAWS[seed % 5]
        self.setting = SETTINGS[seed // 5 % 5]
        self.grid = Grid((24,) if seed // 25 % 2 == 0 else (9, 5))
        self.tolerance = 1e-2 if seed // 50 % 2 == 0 else 1e-3
        self.is_ideal = bool(generator.random() < 0.4)
        self.k = 10.0 ** generator.integers(0, 13)
        self.law = random_law(generator, self.law_name)
        self.at_wall = self.setting.endswith("wall")
        kind = self.setting.removesuffix("'s wall")
        self.names = {"one": ["phi"], "further": ["n", "phi"], "mixture": ["a", "b", "c"]}[kind]
        self.has_partner = kind != "one" and not self.at_wall
        self.window = generator.choice(list(WINDOWS)[: 4 if self.has_partner else 3])
        is_reversible = self.law_name in ("exponential", "linear")
        self.kappa = 0.1 if is_reversible else 1e-14  # or the exact u would dip under 0
        self.level = 0.1 if is_reversible else None
        """What stands in for a partner. With none, u reacts with itself."""
        self.partners_mobility = generator.choice([0.05, 1.0])

    def __str__(self):
        return (
            f"{self.law_name}, {self.setting}, {len(self.grid.cells)}D, k = {self.k:g}, "
            f"{self.window}, {'ideal' if self.is_ideal else 'parabola'}, {self.tolerance:g}"
        )

    def start(self, x, y):
        u = 0.15 * (1 - np.tanh(x - 5 - np.cos(y / 2)))
        v = 0.2 * (1 + np.tanh(x - 7))
        return np.array([u, v, 1 - u - v][: len(self.names)])

    def yields(self):
        """What each field gains for each unit of the rate."""
        if not self.has_partner:
            return [-1, 0][: len(self.names)]
        return ([-1, -1, 2] if self.law.uses_partner_up else [-1, 1, 0])[: len(self.names)]

    def simulation(self, **options):
        grid = self.grid
        u, v = [*self.names, None][:2]
        rate = self.law.text.format(u=u, v=v if self.has_partner else self.level or u)
        rate = f"{self.k}*{rate}" + ("" if self.at_wall else f"*{self.window}")
        sources = {
            name: f"{share}*{rate}"
            for name, share in zip(self.names, self.yields(), strict=True)
            if share and not self.at_wall
        }
        energy = "{0}*ln({0})" if self.is_ideal else "{0}^2/2"
        model = {"potential": " + ".join(map(energy.format, self.names)), "kappa": self.kappa}
        mobility = "{0}*{1}" if self.is_ideal else "{0}"
        initial = {
            name: lambda x, k=k: self.start(x[0], x[1])[k] for k, name in enumerate(self.names)
        }
        if u == "a":
            mobility = "degenerate" if self.is_ideal else "constant"
            model |= {"components": self.names, "mobility": mobility, "source": sources}
            del initial["c"]
        elif u == "n":
            own = ch.Field(kappa=0.0, mobility=mobility.format(1, u), source=sources.get(u))
            options["fields"] = {u: own}
            model["mobility"] = mobility.format(self.partners_mobility, v)
            model["source"] = sources.get(v, f"0.1*({u} - {v})")
        else:
            model |= {"mobility": mobility.format(1, u), "source": sources.get(u)}
            initial = initial[u]
        if self.at_wall:
            wall = ch.Boundary(flux=f"-{rate}")
            options["boundary"] = {"left": wall if u == "phi" else {u: wall}}
        cell = "quadrilateral" if len(grid.cells) > 1 else None
        mesh = ch.grid(grid.cells, grid.lengths, cell=cell)
        options |= {"initial": initial, "tolerance": self.tolerance}
        return ch.Simulation(mesh, ch.Model(**model), ch.Scheme("U"), **options)

    def computed(self, simulation):
        """By time, field and node, as the next."""
        found = []
        for time in TIMES:
            simulation.run(time, progress=False)
            fields = map(simulation.field, self.names) if self.names[1:] else [simulation.phi]
            x = Numbering(simulation.phi.function_space).coordinates()
            order = np.lexsort(np.round(x[::-1], 9))
            found.append([field.x.array[order] for field in fields])
        return np.array(found)

    def exact(self):
        start = self.start(self.grid.x, self.grid.y)

        def rates(_, flat):
            fields = np.moveaxis(flat.reshape(*flat.shape[:-1], *start.shape), -2, 0)
            return np.moveaxis(self.rates(fields), 0, -2).reshape(flat.shape)

        def jacobian(time, flat):
            return rates(time, flat + 1e-100j * np.eye(len(flat))).imag.T * 1e100

        options = {"jac": jacobian, "rtol": 1e-6, "atol": 1e-9, "first_step": 1e-6 / self.k}
        with np.errstate(over="ignore", invalid="ignore"):
            solved = solve_ivp(rates, (0, TIMES[-1]), start.ravel(), "Radau", TIMES, **options)
        assert solved.success, solved.message
        return solved.y.T.reshape(len(TIMES), *start.shape)

    def rates(self, fields):
        grid = self.grid
        u = fields[0]
        rate = self.k * self.law.rate(u, fields[1] if self.has_partner else self.level or size(u))
        rate *= grid.wall / grid.mass if self.at_wall else WINDOWS[self.window](grid.x)
        rates = np.array([share * rate for share in self.yields()])
        if self.setting == "further's wall":
            rates[1] += 0.1 * (u - fields[1])
        return rates + self.diffusion(fields)

    def diffusion(self, fields):
        grid = self.grid
        mu = logarithm(fields) if self.is_ideal else fields.copy()
        for k, name in enumerate(self.names):
            mu[k] -= self.kappa * (name != "n") * grid.gains(grid.drops(fields[k]))
        drops = grid.drops(mu)
        if self.setting != "mixture":
            fluxes = drops * grid.capped(fields, drops.real > 0) if self.is_ideal else drops
            fluxes[1:] *= self.partners_mobility
            return grid.gains(fluxes)
        fluxes = np.zeros_like(drops)
        for a, b in itertools.permutations(range(3), 2):
            flux = drops[a] - drops[b]
            is_onward = flux.real > 0
            if self.is_ideal:
                flux *= grid.capped(fields[a], is_onward) * grid.capped(fields[b], ~is_onward)
            fluxes[a] += flux
        return grid.gains(fluxes)

    def error(self, found, exact):
        """The worst root mean square, in tolerances of the field's own pattern. One that has all
        but gone is measured against a hundredth of what it was."""
        weights = self.grid.mass / self.grid.mass.sum()

        def pattern(fields):
            return np.sqrt((fields - (fields @ weights)[..., None]) ** 2 @ weights)

        scale = np.maximum(pattern(exact), 0.01 * pattern(self.start(self.grid.x, self.grid.y)))
        return (np.sqrt((found - exact) ** 2 @ weights) / scale).max() / self.tolerance
