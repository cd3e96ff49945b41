"""The command line, and every kind of bad input to it."""

import json
import os
import shutil
import sys
import tomllib

import numpy as np
import pytest
from conftest import SMALL_CASE
from driving import ROOT, assert_refused, assert_same_run, cli, command, finish, run_case, spawn

import cahnhilliard_fx as ch


def test_init_then_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("init")[0] == 0
    assert_refused(cli("init"), "case.toml", "exists")
    status, said = cli("run", "--set", "mesh.cells=[20, 20]", "mesh.size=0.2", "case.toml")
    assert status == 0
    for word in ("left]", "energy", "never rising", "mass drift", "bounds", "results/case"):
        assert word in said
    results = ch.load_results("results/case")
    assert list(results.history)[:9] == [
        "step",
        "time",
        "dt",
        "energy",
        "mass",
        "min",
        "max",
        "entropy",
        "iterations",
    ]
    assert results.times.tolist() == [0, 1e-5, 2e-5, 3e-5, 4e-5, 5e-5]
    assert np.ptp(results.phi[-1]) > 0.8
    record = json.loads((tmp_path / "results/case/run.json").read_text())
    assert (record["format"], record["status"], record["ranks"]) == (6, "finished", 1)
    assert record["wall_time"] > 0
    assert record["legs"][0]["versions"]["cahnhilliard_fx"] == ch.__version__


def test_the_resolved_case_repeats_the_run_without_the_original_files(case, tmp_path):
    shutil.copy(ROOT / "meshes/square_triangles.msh", tmp_path / "m.msh")
    np.save(tmp_path / "phi0.npy", [[0.2, 0.6], [0.5, 0.7]])
    first = run_case(
        case, tmp_path / "a", "mesh.file=m.msh", "initial.file=phi0.npy", "scheme.name=j"
    )
    (tmp_path / "m.msh").unlink()
    (tmp_path / "phi0.npy").unlink()
    assert first.case["scheme"] == {"name": "J", "epsilon": 1e-8, "mu_degree": 1}
    second = run_case(tmp_path / "a/case.toml", tmp_path / "b")
    assert_same_run(first, second, tolerance=0)
    assert_same_run(
        second, run_case(tmp_path / "a/case.toml", tmp_path / "a", flags=["--overwrite"]), 0
    )


def test_results_are_not_overwritten_unasked(case, tmp_path):
    folder = tmp_path / "out"
    before = run_case(case, folder)
    (folder / "notes.txt").write_text("mine")
    assert_refused(cli("run", case, "--output", folder), "--overwrite", "--resume")
    assert_refused(
        cli("run", case, "--output", folder, "--overwrite", "--set", "initial.mean=2"), "bounds"
    )
    assert_same_run(before, ch.load_results(folder), tolerance=0)
    after = run_case(case, folder, "time.end=5e-5", flags=["--overwrite"])
    assert len(after.times) == len(list((folder / "fields").iterdir())) == 2
    assert (folder / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("scheme.epsilom=1e-8", ["unknown key", "'epsilon'"]),
        ("model.epsilon=1e-8", ["[scheme]"]),
        ("modle.eta=1", ["'model'"]),
        ("time.dt=nan", ["time.dt", "finite"]),
        ("time.dt=-1e-9", ["time.dt", "greater than 0"]),
        ("time.dt=1e-30", ["time.tolerance"]),
        ("time.end=inf", ["time.end"]),
        ("time.end=", ["needs time.end"]),
        ("time.tolerance=0", ["time.tolerance"]),
        ("scheme.epsilon=0.5", ["scheme.epsilon", "0.5"]),
        ("scheme.epsilon=0", ["scheme.epsilon"]),
        ("scheme.name=K", ["G, J, M0, U"]),
        ("scheme.mu_degree=4", ["1, 2 or 3"]),
        ("solver.method=7", ["auto, newton, picard"]),
        ("model.wells=[1, 0]", ["model.wells"]),
        ("model.theta=0.3", ["flory-huggins"]),
        ("model.eta=true", ["model.eta"]),
        ("mesh.cells=[10, 10.5]", ["whole number"]),
        ("mesh.cells=[]", ["1, 2 or 3"]),
        ("mesh.cells=[1e6, 1e6]", ["memory"]),
        ("mesh.cell=hexahedron", ["triangle, quadrilateral"]),
        ("mesh.periodic=[true, true, true]", ["mesh.periodic"]),
        ("mesh.file=absent.msh", ["absent.msh", "No such file"]),
        ("initial.file=absent.npy", ["absent.npy", "No such file"]),
        ("initial.mean=0.99", ["outside the bounds"]),
        ("initial.seed=-1", ["initial.seed"]),
        ("initial.expression=log(x)", ["NaN or infinite"]),
        ("initial.expression=9**9**9", ["too large"]),
        ("initial.expression=__import__('os').system('true')", ["cannot hold"]),
        ("initial.expression=0,5", ["comma"]),
        ("initial.expression=tanhh(x)", ["'tanh'"]),
        ("initial.expression=theta", ["'theta'"]),
        pytest.param("initial.expression=" + "-" * 300 + "x", ["deep"], id="deep"),
        pytest.param(
            "initial.expression=" + "(" * 3000 + "x" + ")" * 3000, ["nested"], id="nested"
        ),
        pytest.param("initial.expression=" + "x+" * 6000 + "x", ["10,000"], id="long"),
        ("output.every=1e-30", ["output.every"]),
        ("output.times=[-1]", ["output.times"]),
        ('model.eta="0.1"', ["model.eta", "quotes", "write 0.1"]),
        ('mesh.periodic="true"', ["quotes"]),
        ("model.parameters.pi=3", ["hides"]),
        ("model.parameters=3", ["table"]),
        ("dt", ["section.key=VALUE"]),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(case, tmp_path, setting, words):
    assert_refused(cli("run", case, "--output", tmp_path / "out", "--set", setting), *words)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.06", "0,06", ["line 5", "point"]),
        ("eta = 0.06", "eta = 0.06\nbarrier = 1", ["exactly one"]),
        ("mean = 0.5", 'mean = 0.5\nexpression = "x"', ["keep one"]),
        ("mean = 0.5", "", ["initial.mean or"]),
        ("[mesh]", "", ["outside any section", "[mesh]"]),
        ("[mesh]", '[mesh]\nfile = "a.msh"', ["keep one"]),
        ("[output]", "[output", ["not valid TOML"]),
        ("[output]", "[[output]]", ["output"]),
    ],
)
def test_a_broken_case_file_is_explained(case, tmp_path, old, new, words):
    case.write_text(SMALL_CASE.replace(old, new))
    assert_refused(cli("run", case, "--output", tmp_path / "out"), *words)


@pytest.mark.parametrize(
    "saved",
    [
        SMALL_CASE.encode("utf-8-sig"),
        SMALL_CASE.replace("\n", "\r\n").encode("utf-16"),
        SMALL_CASE.encode("utf-16-be"),
        (SMALL_CASE + "# \u00e9\n[scheme]\nname = \u201cg\u201d").encode("cp1252"),
        SMALL_CASE.replace("[12, 12]", "[1.2e1, 12.0]").encode(),
        SMALL_CASE.replace("mean = 0.5", 'expression = "2^-1"').encode(),
    ],
    ids=["BOM", "UTF-16 CRLF", "UTF-16 unmarked", "Windows", "float cells", "caret"],
)
def test_a_case_file_as_people_save_it(case, tmp_path, saved):
    clean = run_case(case, tmp_path / "clean")
    case.write_bytes(saved)
    assert_same_run(clean, run_case(case, tmp_path / "saved"), tolerance=0)


def test_other_mistakes_on_the_command_line(case, tmp_path):
    assert_refused(cli("run", tmp_path / "absent.toml"), "absent.toml")
    assert_refused(cli("run", case, "--output", case), "is a file")
    assert_refused(cli("run", case, "--resume", "--overwrite"), "choose one")
    assert_refused(cli("run", case, "-resume"), "--resume")
    assert_refused(cli("plot", tmp_path), "no results")
    assert_refused(cli(), "COMMAND")


def test_a_coarse_mesh_gets_a_warning(case, tmp_path):
    status, said = cli(
        "run", case, "--output", tmp_path / "out", "--quiet", "--set", "model.eta=0.03"
    )
    assert status == 0
    assert said.startswith("warning: the mesh is too coarse")


def test_what_was_computed_survives_a_failure_and_can_be_carried_on(case, tmp_path):
    settings = [
        "mesh.cells=100",
        "model.eta=0.01",
        "model.mobility=constant",
        "initial.amplitude=1e-3",
        "time.dt=1e-6",
        "time.end=1e-4",
    ]
    words = ["run", case, "--output", tmp_path / "out", "--quiet", "--set", *settings]
    assert_refused(cli(*words, "solver.method=picard"), "t = ", "residual", "Reduce", status=3)
    failed = ch.load_results(tmp_path / "out")
    assert failed.times[-1] == failed.history["time"][-1] > 0
    assert cli(*words, "--resume")[0] == 0
    assert ch.load_results(tmp_path / "out").history["step"].tolist() == list(range(101))


def test_petsc_gets_its_options(case, tmp_path):
    status, said = command(
        "run", "-log_view", case, "-ksp_type", "gmres", "-ksp_view", "--output", tmp_path / "o"
    )
    assert status == 0
    assert "type: gmres" in said
    assert "PETSc Performance Summary" in said


def test_help_and_reading_results_load_no_solver():
    script = f"""
import sys, cahnhilliard_fx as ch
from cahnhilliard_fx import cli
assert "numpy" not in sys.modules
ch.load_results({str(ROOT / "tests/specimens/format1")!r}).phi[-1]
assert not {{"mpi4py", "dolfinx", "numba", "pyvista"}} & set(sys.modules)
"""
    assert finish(spawn(sys.executable, "-c", script)) == (0, "")


def test_a_missing_dolfinx_names_the_install_command(case):
    script = "import sys; sys.modules['dolfinx'] = None; import cahnhilliard_fx.__main__"
    assert_refused(finish(spawn(sys.executable, "-c", script, "run", case)), "pip install", "conda")


def test_the_wrong_mpirun_is_named(case, tmp_path):
    env = {"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "0"}
    assert_refused(command("run", case, "--output", tmp_path / "out", env=env), "mpirun")


@pytest.mark.slow
def test_a_missing_compiler_is_named(case, tmp_path):
    env = {"CC": "/nonexistent/gcc", "XDG_CACHE_HOME": str(tmp_path)}
    assert_refused(
        command("run", case, "--output", tmp_path / "out", env=env), "apt-get install gcc"
    )


def test_a_read_only_home_gets_another_cache(tmp_path):
    script = "from mpi4py import MPI; from cahnhilliard_fx.support.compiling import jit"
    script += "; print(jit.cache_directory())"
    env = {"HOME": "/proc/none", "XDG_CACHE_HOME": "", "TMPDIR": str(tmp_path)}
    status, said = finish(spawn(sys.executable, "-c", script, env=env))
    assert (status, said.strip()) == (0, str(tmp_path / f"cahnhilliard_fx-{os.getuid()}"))


COSTLY = ("five_phases", "pfhub_2a", "pfhub_2b", "pfhub_7a", "pfhub_8a")
"""Their numbers of fields need kernels of their own."""


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * (path.stem in COSTLY))
        for path in sorted((ROOT / "demos").glob("*.toml"))
    ],
)
def test_every_shipped_case_takes_its_first_steps(path, tmp_path):
    given = tomllib.loads(path.read_text())
    smaller = ["mesh.cells=[8, 8, 8]", "mesh.size=0.16"] if "3d" in path.stem else []
    end = 2 * given["time"].get("dt", 1e-9 * given["time"]["end"])
    results = run_case(path, tmp_path / "out", f"time.end={end}", *smaller)
    energy, walls = results.history["energy"], given.get("boundary", {}).values()
    driven = {"source", "velocity", "flux", "mu", "thermal_noise"} & set().union(
        given["model"], *walls
    )
    assert results.times[-1] == end and np.any(results.phi[-1] != results.phi[0])
    assert driven or energy[-1] < energy[0]
    published = {"pfhub_1a": 319.043, "pfhub_1b": 319.043, "pfhub_1c": 31.884}
    if path.stem in published:  # 1a's seam adds a little
        assert energy[0] == pytest.approx(
            published[path.stem], rel=1e-3 if "a" in path.stem else 3e-5
        )
        table = np.genfromtxt(tmp_path / "out/free_energy.csv", delimiter=",", names=True)
        assert table.dtype.names == ("time", "free_energy")
        assert (table["free_energy"] == energy).all()


@pytest.mark.slow
@pytest.mark.parametrize("before", ["pass", "import dolfinx.fem.petsc"])
def test_h5py_still_works_beside_the_solver(tmp_path, before):
    script = f"""
from mpi4py import MPI
{before}
import cahnhilliard_fx as ch
ch.Simulation
import h5py
h5py.File({str(tmp_path / "a.h5")!r}, "w")["a"] = [1.0]
"""
    assert finish(spawn(sys.executable, "-c", script)) == (0, "")


def test_parameters_are_set_by_either_spelling_and_an_unused_one_is_reported(case, tmp_path):
    model = 'potential = "\u03c7*\u03c6\u00b2*(1 - \u03c6)\u00b2"\n'
    model += 'parameters = { "\u03c7" = 1, spare = 2 }'
    plain = run_case(case, tmp_path / "plain", "model.barrier=50")
    case.write_text(SMALL_CASE.replace("eta = 0.06", model))
    status, said = cli(
        "run", case, "--output", tmp_path / "out", "--set", "model.parameters.chi=50"
    )
    assert status == 0
    assert "no formula uses model.parameters.spare" in said
    assert "interface width 0.07071" in said
    assert_same_run(plain, ch.load_results(tmp_path / "out"))


def test_a_mesh_file_is_made_periodic_from_the_command_line(case, tmp_path):
    settings = [
        "mesh.periodic=true",
        "initial.expression=0.2 + 0.5*x*(1 - x)",
        "initial.amplitude=0",
    ]
    square = f"mesh.file={ROOT / 'meshes/square_triangles.msh'}"
    read = run_case(case, tmp_path / "read", square, *settings)
    made = run_case(case, tmp_path / "made", "mesh.cells=[32, 32]", *settings)
    np.testing.assert_allclose(read.history["energy"], made.history["energy"], rtol=1e-8)


def test_a_simulation_loads_without_scipys_large_packages():
    """They would add a tenth to the start of every run."""
    script = (
        "import sys; from cahnhilliard_fx import Simulation; "
        "assert not {'scipy.linalg', 'scipy.optimize', 'scipy.sparse'} & set(sys.modules)"
    )
    assert finish(spawn(sys.executable, "-c", script)) == (0, "")
