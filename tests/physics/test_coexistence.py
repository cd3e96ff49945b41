"""The common tangent and the spinodal, against their closed forms."""

import math
import subprocess
import sys

import numpy as np
import pytest

import cahnhilliard_fx as ch
from cahnhilliard_fx.physics.analysis.coexistence import common_tangent, spinodal

CONFINED = (True, True)
FREE = (False, False)


def density_of(**keys):
    return ch.Model(**keys).equation(1e-40).density


@pytest.mark.parametrize("ends", [CONFINED, FREE])
def test_the_double_well_has_the_same_phases_typed_as_built_in(ends):
    named = density_of(barrier=3)
    typed = density_of(potential="3*phi**2*(1 - phi)**2", mobility="constant")
    exact = common_tangent(named, ends)
    found = common_tangent(typed, ends)
    np.testing.assert_allclose(found.phases, exact.phases, atol=1e-13)
    assert found.slope == pytest.approx(exact.slope, abs=1e-13)
    assert spinodal(typed, ends) == pytest.approx(spinodal(named, ends), abs=1e-13)


def test_phases_within_1e_28_of_either_well_keep_their_digits():
    density = density_of(potential="phi*log(phi) + (1 - phi)*log(1 - phi) + 65*phi*(1 - phi)")
    distances = common_tangent(density, CONFINED).phases.min(axis=1)
    np.testing.assert_allclose(distances, math.exp(-65), rtol=1e-9)


@pytest.mark.parametrize("middle", [0.3, 0.5, 0.75])
def test_a_tangent_to_three_wells_joins_the_outer_two(middle):
    density = density_of(potential=f"(phi*(phi - {middle})*(1 - phi))**2")
    phases = common_tangent(density, CONFINED, 0.4).phases[:, 0]
    assert phases == pytest.approx([0, 1], abs=1e-12)


def test_the_double_well_does_not_wait_for_scipy_optimize():
    script = """
import sys
import cahnhilliard_fx as ch
from cahnhilliard_fx.physics.analysis.implications import implications
from cahnhilliard_fx.physics.units import Wells

implications(ch.Model(eta=0.05).equation(1e-8), Wells(0.0, 1.0), 0.5)
assert "scipy.optimize" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=300)
