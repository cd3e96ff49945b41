"""The misfitting precipitate on coarse meshes, against Eshelby's inclusion and PFHub's 4a."""

import numpy as np
import pytest

from demos import eshelby, misfit

pytestmark = pytest.mark.slow

SPACING = 0.75
ROUND_OFF = 1e-9  # in an energy of about 12


def test_a_circle_in_an_isotropic_solid_is_eshelbys():
    history, fields = misfit.relax(misfit.ISOTROPIC, SPACING)
    pairs = eshelby.beside_eshelby(history, fields)
    for name, (found, true) in pairs.items():
        assert found == pytest.approx(true, rel=0.015), name
    # 2 G (lambda + G) / (lambda + 2 G) times the misfit, less 1% for the free edges.
    assert pairs["stress inside"][0] == pytest.approx(-0.396, rel=0.01)
    assert np.ptp(fields["mu"]) < 1e-6 * fields["mu"].mean()
    assert np.diff(history["total"]).max() < ROUND_OFF


def test_the_lag_neither_raises_the_energy_nor_changes_the_end():
    few, many = (misfit.relax(misfit.CUBIC, SPACING, turns)[0] for turns in (30, 90))
    for history in (few, many):
        assert np.diff(history["total"]).max() < ROUND_OFF
    for name in few:
        assert few[name][-1] == pytest.approx(many[name][-1], rel=1e-4), name


def test_the_benchmark_on_a_coarse_mesh(tmp_path):
    pairs = eshelby.main(tmp_path, quick=True)
    for name in eshelby.UPLOAD:
        found, true = pairs[f"4a: {name}"]
        assert found == pytest.approx(true, rel=0.03), name
    # The corners are what the cubic stiffness adds: the upload's ratio is 1.029.
    assert 1.02 < pairs["4a: ad"][0] / pairs["4a: a10"][0] < 1.045
    assert (tmp_path / "misfit.png").exists()
