"""The project as a whole: its imports, its docs and its packaging."""

import ast
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from driving import ROOT, cli

import cahnhilliard_fx as ch
from cahnhilliard_fx.case.keys import KEYS

PACKAGE = ROOT / "cahnhilliard_fx"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


BELOW_SCHEMES = {"physics", "meshes", "support"}
LAYERS = {  # what each part may import; the three ways in may import any folder
    "support": set(),
    "meshes": {"support"},
    "physics": {"support"},
    "schemes": BELOW_SCHEMES,
    "solvers": {"schemes", *BELOW_SCHEMES},
    "stepping": {"solvers", "schemes", *BELOW_SCHEMES},
    "initial": BELOW_SCHEMES,
    "results": {"support"},
    "output": {"results", "meshes", "support"},
    "plotting": {"results", "support"},
}
LAYERS["simulation"] = set(LAYERS) - {"plotting"}
LAYERS["case"] = set(LAYERS) - {"plotting"}
LAYERS["cli"] = set(LAYERS)


def imported(path):
    """The package's modules that a file imports, as tuples of names."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = (tuple((prefix + alias.name).split(".")) for alias in node.names)
            yield from (name[1:] for name in names if name[0] == PACKAGE.name)


def test_every_part_has_its_layer():
    parts = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {part.removesuffix(".py") for part in parts} == {*LAYERS, "__init__", "__main__"}
    assert all(ast.get_docstring(ast.parse(p.read_text())) for p in PACKAGE.rglob("__init__.py"))


@pytest.mark.parametrize("part", LAYERS)
def test_imports_run_downwards(part):
    for path in [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]:
        assert {name[0] for name in imported(path)} <= {part, *LAYERS[part]}, path


def test_the_model_stops_at_the_way_in():
    users = [p for p in PACKAGE.rglob("*.py") if ("physics", "model", "Model") in imported(p)]
    assert {path.name for path in users} == {
        "__init__.py",
        "keys.py",
        "whole.py",
        "simulation.py",
        "single.py",
    }


def test_the_reference_names_every_key_and_every_public_name():
    reference = (ROOT / "docs/reference.md").read_text()
    for name in [key for keys in KEYS.values() for key in keys] + ch.__all__:
        assert re.search(rf"`(ch\.)?{name}\b", reference), name
    assert all(getattr(ch, name) for name in ch.__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def pages_to_run():
    """Each runs in a new Python, as a reader has it. That takes seconds to start, so the quick
    suite does it for the README alone, and runs the other short pages in its own process."""
    for page in PAGES:
        if "```python" not in page.read_text():
            continue
        if page.name == "README.md":
            yield pytest.param(page, True, id=page.name)
            continue
        yield pytest.param(page, True, id=page.name, marks=pytest.mark.slow)
        if page.name != "tutorial.md":
            yield pytest.param(page, False, id=f"{page.name} in this process")


@pytest.mark.parametrize(("page", "new_python"), list(pages_to_run()))
def test_the_examples_on_a_page_run(page, new_python, tmp_path, monkeypatch):
    """Its case files are saved, its commands run, and then its Python as one script."""
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```(\w+)\n(.*?)```", page.read_text(), flags=re.DOTALL)
    for language, code in blocks:
        if language == "toml":
            Path(code.split()[1]).write_text(code)
        for line in re.findall(r"^\$ cahnhilliard-fx (.*)", code, flags=re.MULTILINE):
            status, said = cli(*shlex.split(line, comments=True))
            assert status == 0, said
    Path("page.py").write_text("\n".join(code for language, code in blocks if language == "python"))
    if new_python:
        subprocess.run([sys.executable, "page.py"], check=True)
    else:
        runpy.run_path("page.py", run_name="__main__")


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.parametrize("dolfinx", ["conda-forge", "the extra"])
def test_installing_in_a_new_environment(tmp_path, dolfinx, source):
    def run(*words):
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        subprocess.run(words, check=True, cwd=tmp_path, env=environment)

    if dolfinx == "conda-forge":
        conda = next(filter(shutil.which, ["micromamba", "mamba", "conda"]), None)
        if conda is None:
            pytest.skip("there is no micromamba, mamba or conda on the PATH")
        listing = ROOT / "environment.yml"
        run(conda, "env", "create", "--yes", "--quiet", "-f", listing, "-p", tmp_path / "env")
        name = "cahnhilliard_fx"
    else:
        run(sys.executable, "-m", "venv", "env")
        name = "cahnhilliard_fx[fenics]"
    url = f"git+file://localhost{ROOT}"
    if source == "wheel":
        run("env/bin/pip", "wheel", "--quiet", "--no-deps", ROOT)
        url = next(tmp_path.glob("*.whl")).as_uri()
    run("env/bin/pip", "install", "--quiet", f"{name} @ {url}")
    for words in (["init"], ["run", "case.toml"], ["plot", "results/case"]):
        run("env/bin/cahnhilliard-fx", *words)
    assert ch.load_results(tmp_path / "results/case").phi[-1].std() > 0.3
    assert (tmp_path / "results/case/phi_0005.png").exists()
    shutil.rmtree(tmp_path / "env")  # gigabytes, which pytest would keep
