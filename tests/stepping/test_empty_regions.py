"""With an ideal entropy and the degenerate mobility, the equation is plain diffusion. Adaptive
steps must follow it into a region that is wholly empty, where the mobility is 0."""

import numpy as np
import pytest
from scipy.special import erfc

import cahnhilliard_fx as ch


def ideal(is_mixture, mesh, start, rate=None, **timing):
    if not is_mixture:
        source = rate and rate.format(own="phi", other="(1 - phi)")
        model = ch.Model(potential="phi*ln(phi) + (1-phi)*ln(1-phi)", kappa=2e-6, source=source)
        return ch.Simulation(mesh, model, ch.Scheme("U"), initial=start, **timing)
    made = rate and rate.format(own="a", other="b")
    model = ch.Model(
        components=["a", "b", "c"],
        potential="flory-huggins",
        chi=0.0,
        kappa=1e-6,
        source=made and {"a": made, "b": f"-{made}"},
    )
    return ch.Simulation(mesh, model, initial={"a": start, "c": 0.0}, **timing)


@pytest.mark.parametrize(
    ("is_mixture", "rows", "left", "right"),
    [(False, (), 0.5, 0.0), (False, (), 0.5, 1.0), (False, (3,), 0.5, 0.0), (True, (), 0.5, 0.0)],
)
def test_a_step_spreads_as_the_error_function(is_mixture, rows, left, right):
    mesh = ch.grid((600, *rows), (60.0, *(0.1 * count for count in rows)))
    start = f"{left} if x < 30.05 else {right}"
    simulation = ideal(is_mixture, mesh, start, tolerance=1e-2)
    simulation.run(25.0, progress=False)
    x = simulation.phi.function_space.tabulate_dof_coordinates()[:, 0]
    tail = (x > 40) & (x < 46)
    exact = 0.5 * (left - right) * erfc((x[tail] - 30.05) / 10)
    np.testing.assert_allclose(simulation.phi.x.array[tail] - right, exact, rtol=0.1)


@pytest.mark.parametrize("is_mixture", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_fishers_front_has_bramsons_speed(is_mixture):
    """That is 2 - 3 / (2 t), and a little more while t is small."""
    simulation = ideal(is_mixture, ch.grid(960, 60.0), "x < 5", "{own}*{other}", tolerance=1e-3)
    first, last = (simulation.run(time, progress=False).mass for time in (10.0, 20.0))
    assert (last - first) / 10 == pytest.approx(2 - 0.15 * np.log(2), rel=0.01)
