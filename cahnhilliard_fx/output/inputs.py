"""Copies of a run's input files, so that its folder repeats it by itself. For rank 0 alone."""

from copy import deepcopy
from pathlib import Path

from cahnhilliard_fx.meshes.files import bundle
from cahnhilliard_fx.output.files import replace, writing
from cahnhilliard_fx.output.identity import FROM_PYTHON, Settings, initial_sections
from cahnhilliard_fx.results import layout
from cahnhilliard_fx.support import text


def copy_inputs(folder: Path, settings: Settings) -> Settings:
    """Returns the settings with each `file` pointing at its copy."""
    settings = deepcopy(settings)
    sections = settings | initial_sections(settings.get("initial", {}))
    parameters = settings.get("model", {}).get("parameters", {}).items()
    sections |= {f"parameters.{name}": each for name, each in parameters if isinstance(each, dict)}
    for name, section in sections.items():
        section.pop("digest", None)
        if "file" in section:
            source = section["file"]
            section["file"] = f"{layout.INPUTS}/{name}/{source.name}"
            files = bundle(source) if name == "mesh" else {source.name: source}
            for relative, content in files.items():
                copy = folder / layout.INPUTS / name / relative
                with writing(copy):
                    copy.parent.mkdir(parents=True, exist_ok=True)
                if isinstance(content, Path):
                    content = text.read_bytes(content, f"{name}.file")
                replace(copy, content)
    for name, each in parameters:
        if each == {}:  # an array, which had only its digest
            settings["model"]["parameters"][name] = FROM_PYTHON
    return settings
