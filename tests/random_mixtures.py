"""Seeded random mixtures, and the laws that every one must keep."""

import numpy as np
from zoo import ETA, MESHES, OBTUSE

import cahnhilliard_fx as ch

NAMES = list("abcdefgh")
KINDS = [kind for kind in MESHES | OBTUSE if "gmsh" not in kind]


def table(generator, count, low, high):
    upper = np.triu(generator.uniform(low, high, (count, count)), 1)
    return upper + upper.T


def random_model(generator, names):
    """Every interface is about ETA wide, and separation takes a time of about 10."""
    count = len(names)
    kind = generator.choice(["flory-huggins", "immiscible", "chains", "quartic"])
    model = {"components": names, "mobility_scale": ETA**2 * 10 ** table(generator, count, 0, 1.5)}
    chi = table(generator, count, 1.5, 3 + count)
    if kind == "immiscible":
        tensions = ETA * table(generator, count, 1.0, 1.4)
        return model | {"potential": kind, "eta": ETA, "tensions": tensions}
    model["kappa"] = 3 * ETA**2 * chi.max() * generator.uniform(0.7, 1.3, count)
    if kind == "flory-huggins":
        return model | {"potential": kind, "chi": chi}
    pairs = [(chi[i, j], names[i], names[j]) for i in range(count) for j in range(i)]
    if kind == "quartic":
        return model | {"potential": "+".join(f"{2 * w}*{a}^2*{b}^2" for w, a, b in pairs)}
    mixing = [f"{a}*ln({a})/{generator.choice([1, 3, 20])}" for a in names]
    return model | {"potential": "+".join([*mixing, *(f"{w / 2}*{a}*{b}" for w, a, b in pairs)])}


def random_start(generator, names):
    """Noise, pure regions with sharp edges, or smooth waves. One component may be absent."""
    shares = generator.dirichlet(np.full(len(names), 3.0))
    if len(names) > 2 and generator.random() < 0.25:
        shares[generator.integers(len(names) - 1)] = 0.0
        shares /= shares.sum()
    kind = generator.choice(["noise", "pure", "waves"])
    if kind == "noise":
        reach = 0.5 * shares[-1]
        return {a: ch.Noise(m, reach * m) for a, m in zip(names[:-1], shares, strict=False)}
    waves = generator.uniform(-7, 7, (len(names), 3))

    def fraction(x, k):
        weights = shares[:, None] * np.exp(2 * np.cos(waves @ x + waves[:, :1]))
        return weights.argmax(axis=0) == k if kind == "pure" else weights[k] / weights.sum(axis=0)

    return {a: lambda x, k=k: fraction(x, k) for k, a in enumerate(names)}


def random_mixture(seed, counts=(2, 3, 3, 4, 5, 8)):
    """A simulation, its end, and its model's arguments."""
    generator = np.random.default_rng(seed)
    names = NAMES[: generator.choice(counts)]
    model = random_model(generator, names)
    if "^" not in model["potential"] and generator.random() < 0.15:
        model["mobility"] = "constant"
    if generator.random() < 0.2:
        a, b = generator.choice(names, 2, replace=False)
        rate = f"{10 ** generator.uniform(-1, 1)}*({a} - 0.5*{b})*(1 + exp(-t))"
        model["source"] = {a: f"-{rate}", b: rate}
    kind = generator.choice(KINDS)
    mesh = (MESHES | OBTUSE)[kind]()
    if mesh.topology.dim < 3 and "periodic" not in kind and kind != "channel":
        model["axisymmetric"] = bool(generator.random() < 0.2)
    timing, end = {"tolerance": 10 ** generator.uniform(-2.5, -1)}, 10 ** generator.uniform(1, 4)
    if generator.random() < 0.4:
        timing = {"dt": 10 ** generator.uniform(-1.5, 2.5)}
        end = 6 * timing["dt"]
    start = random_start(generator, names)
    return ch.Simulation(mesh, ch.Model(**model), initial=start, **timing), end, model


def check_mixture(simulation, until, names, exact=True, driven=False):
    """Run it, and check each step."""
    first = before = simulation.state
    volume = sum(getattr(first, f"mass_{name}") for name in names)
    for state in simulation.steps(until):
        fractions = np.array([simulation.field(name).x.array for name in names])
        assert np.abs(fractions.sum(axis=0) - 1).max() < 1e-14
        assert driven or state.energy <= before.energy + 1e-9 * (abs(first.energy) + volume)
        for name in names:
            mass, least, most, supplied = (
                getattr(state, f"{column}_{name}") for column in ("mass", "min", "max", "supplied")
            )
            assert abs(mass - supplied - getattr(first, f"mass_{name}")) < 1e-13 * volume
            assert driven or supplied == 0
            assert not exact or 0 <= least <= most <= 1
            if exact and not driven and getattr(first, f"max_{name}") == 0:
                assert most == 0
        before = state
    assert before.time == until
