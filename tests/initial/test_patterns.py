"""Parameters from images and arrays."""

import numpy as np
import pytest
from driving import assert_energy_falls, assert_refused, cli, positions, run_case
from PIL import Image

import cahnhilliard_fx as ch

CASE = """
[mesh]
cells = [16, 16]
size = 16.0
[model]
eta = 1.0
source = "0.1*mask*(1 - phi)"
mobility = "(1 + mask)*phi*(1 - phi)"
parameters = { mask = { file = "mask.png" } }
[boundary.bottom]
contact_angle = "60 + 60*mask"
[initial]
expression = "0.2 + 0.1*mask"
[time]
dt = 0.5
end = 1
"""


@pytest.fixture
def masked(tmp_path):
    Image.fromarray(np.array([[255, 0], [0, 0]], np.uint8)).save(tmp_path / "mask.png")
    (tmp_path / "masked.toml").write_text(CASE)
    return tmp_path / "masked.toml"


def test_an_image_runs_from_0_to_1_and_its_copy_repeats_the_run(masked, tmp_path):
    first = run_case(masked, tmp_path / "first")
    x, y, _ = first.points.T / 16
    np.testing.assert_allclose(first.phi[0], 0.2 + 0.1 * (1 - x) * y, atol=1e-12)
    assert first.history["supplied"][-1] == pytest.approx(0.1 * 256 / 4 * 0.75, rel=0.05)
    (tmp_path / "mask.png").unlink()
    copy = tmp_path / "first/case.toml"
    np.testing.assert_equal(run_case(copy, tmp_path / "second").phi[-1], first.phi[-1])
    assert run_case(copy, tmp_path / "first", "time.end=2", flags=["--resume"]).times[-1] == 2


def test_another_image_is_not_resumed(masked, tmp_path):
    run_case(masked, tmp_path / "run")
    np.save(tmp_path / "other.npy", np.eye(2))
    words = ["run", masked, "--output", tmp_path / "run", "--resume", "--set"]
    assert_refused(cli(*words, "model.parameters.mask.file=other.npy"), "mask holds other values")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("model.parameters.mask.file=none.png", "model.parameters.mask.file"),
        ("model.parameters.mask.fiel=mask.png", 'or a file as in { file = "mask.png" }'),
        ("model.parameters.mask=mask.png", 'write { file = "mask.png" }'),
        ("mesh.cells=[16]", "model.parameters.mask.file"),
    ],
)
def test_bad_input_is_named(masked, tmp_path, change, message):
    assert_refused(cli("run", masked, "--output", tmp_path / "out", "--set", change), message)


@pytest.mark.parametrize("conserved", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_an_array_is_a_formula_in_x_and_drives_nothing(conserved):
    def run(term, parameters):
        potential = f"phi^2*(1 - phi)^2 + 0.1*{term}*phi"
        model = ch.Model(potential=potential, parameters=parameters, conserved=conserved)
        simulation = ch.Simulation(ch.grid(16, 8.0), model, initial=0.4, tolerance=1e-3)
        assert_energy_falls([simulation.state, *simulation.steps(20.0)])
        return simulation

    sampled, typed = run("tilt", {"tilt": np.array([0, 1])}), run("x/8", {})
    assert sampled.state.step == typed.state.step
    np.testing.assert_allclose(sampled.phi.x.array, typed.phi.x.array, atol=1e-9)
    assert np.corrcoef(positions(typed)[0], typed.phi.x.array)[0, 1] < -0.5


def test_resuming_needs_the_same_array(tmp_path):
    def run(samples, until, **arguments):
        model = ch.Model(eta=0.2, source="0.1*m*(1 - phi)", parameters={"m": np.array(samples)})
        simulation = ch.Simulation(
            ch.grid(20), model, initial=0.1, dt=0.1, output=tmp_path / "run", **arguments
        )
        return simulation.run(until, progress=False)

    run([0.0, 1.0], 0.2)
    with pytest.raises(ch.InputError, match=r"model\.parameters"):
        run([1.0, 0.0], 0.4, resume=True)
    assert run([0.0, 1.0], 0.4, resume=True).step == 4


def test_masked_values_are_refused():
    model = ch.Model(eta=0.2, source="m", parameters={"m": np.ma.masked_less([0.0, 1.0], 0.5)})
    with pytest.raises(ch.InputError, match=r"parameters\.m has masked values"):
        ch.Simulation(ch.grid(8), model, initial=0.5, dt=0.1)
    with pytest.raises(ch.InputError, match="finite"):
        ch.Simulation(
            ch.grid(8), ch.Model(eta=0.2), initial=lambda x: np.ma.masked_less(x[0], 0.5), dt=0.1
        )
