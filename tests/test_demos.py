"""The demos at their quick size, and at full size against published figures."""

import resource

import nbformat
import numpy as np
import pytest
from driving import ROOT, command
from nbclient import NotebookClient

import cahnhilliard_fx as ch
from demos import coarsening, example1, example2, example3, example4, mobilities, pfhub


def test_mobilities(tmp_path):
    curves = mobilities.main(tmp_path, quick=True)
    for name, (phi, difference) in curves.items():
        assert difference.min() > 0  # below the centred mobility, and most of all at the ends
        a, b = phi[0] - 0.005, phi[0] + 0.005
        g, j = np.log(b * (1 - a) / (a * (1 - b))), 2 * (np.arcsin(b**0.5) - np.arcsin(a**0.5))
        expected = 0.01 / g if name == "G" else (0.01 / j) ** 2
        assert difference.max() == pytest.approx(phi[0] * (1 - phi[0]) - expected)


@pytest.mark.slow
def test_example_1(tmp_path):
    lowest = example1.figures(tmp_path, quick=True)
    assert lowest["M0", 200] == pytest.approx(-6.4e-3, rel=0.05)
    assert lowest["M0", 200] < 1e5 * lowest["J", 200] < 1e8 * lowest["G", 200] < 0
    above, low = example1.table(tmp_path, "J", quick=True)[0.005, 1e-3]
    assert (above, low) == pytest.approx((2.01e-3, -2.01e-3), rel=0.01)  # the paper's table


@pytest.mark.slow
def test_example_2(tmp_path):
    for errors in example2.main(tmp_path, quick=True).values():
        assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.15)


@pytest.mark.slow
def test_example_3(tmp_path):
    history = example3.main(tmp_path, quick=True)
    assert history["step"][-1] == 2000
    assert np.diff(history["energy"]).max() < 0
    assert np.ptp(history["mass"]) < 1e-13
    assert -1e-10 < history["min"].min() < 0.02
    assert 0.98 < history["max"].max() < 1 + 1e-10


@pytest.mark.slow
def test_example_4(tmp_path):
    runs = example4.main(tmp_path, quick=True)
    early = {row: results.phi[1].std() for row, results in runs.items()}
    assert early["constant"] > 0.25 > 5 * max(early["G"], early["J"])
    for row in "GJ":
        assert runs[row].phi[-1].std() > 0.25
        assert runs[row].history["min"].min() > -1e-4


@pytest.mark.slow
def test_coarsening_tells_a_third_from_a_quarter(tmp_path):
    """Each exponent is nearer its own law than the other's, which are 1/12 apart."""
    exponents = coarsening.main(tmp_path)
    assert exponents["constant"] == pytest.approx(1 / 3, abs=1 / 24)
    assert exponents["degenerate"] == pytest.approx(1 / 4, abs=1 / 24)


@pytest.mark.slow
def test_pfhub_1c(tmp_path):
    assert np.abs(pfhub.main(tmp_path, quick=True)["c"]).max() < 0.05


@pytest.mark.slow
def test_pfhub_in_full(tmp_path):
    misses = pfhub.main(tmp_path)
    assert np.abs(misses["b"][:4]).max() < 0.03
    assert max(np.abs(misses[part][:3]).max() for part in "ac") < 0.05
    assert np.abs(misses["d"][:5]).max() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("name", "GJ")
def test_example_4_in_full_on_1_and_2_ranks(tmp_path, name):
    for ranks in (1, 2):
        words = ("--output", tmp_path / str(ranks), "--set", f"scheme.name={name}")
        assert command("run", ROOT / "demos/example4.toml", *words, ranks=ranks)[0] == 0
    one, two = (ch.load_results(tmp_path / ranks) for ranks in "12")
    assert one.history["step"][-1] == two.history["step"][-1] == 50_000
    assert np.ptp(two.history["mass"]) < 1e-13
    assert np.diff(two.history["energy"]).max() < 0
    assert np.abs(one.phi[-1] - two.phi[-1]).max() < 1e-4  # the instability amplifies 1e-8


@pytest.mark.slow
def test_3d_separates_on_2_ranks(tmp_path):
    assert command("run", ROOT / "demos/spinodal_3d.toml", "--output", tmp_path, ranks=2)[0] == 0
    assert ch.load_results(tmp_path).phi[-1].std() > 0.3
    assert 2 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss < 2e6


@pytest.mark.slow
@pytest.mark.parametrize("name", ["first_run", "g_j_m0"])
def test_notebook(tmp_path, name):
    notebook = nbformat.read(ROOT / f"demos/{name}.ipynb", as_version=4)
    NotebookClient(notebook, timeout=280, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2
