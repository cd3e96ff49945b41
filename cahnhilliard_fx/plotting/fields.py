"""One snapshot on a set of axes, in each dimension and on surfaces and curves."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.tri import Triangulation

from cahnhilliard_fx.plotting.opengl import can_render
from cahnhilliard_fx.plotting.palette import COLOURS, Subject, component_colours
from cahnhilliard_fx.results.reading import Results, middle_of

_PIXELS = 900
_VIEW = np.array([[0.68, 0.73, 0.0], [-0.30, 0.28, 0.91], [0.67, -0.62, 0.41]])
"""Rightwards, upwards and towards the eye."""


def paint(ax: Axes, subject: Subject) -> None:
    results = subject.results
    painters = (_curve, _surface) if is_embedded(results) else (_line, _colours, _interface)
    painters[results.dim - 1](ax, subject)


def is_embedded(results: Results) -> bool:
    """Whether the mesh is a surface or a curve, with more coordinates than dimensions."""
    return bool(results.points[:, results.dim :].any())


def _line(ax: Axes, subject: Subject) -> None:
    x = subject.results.points[:, 0]
    low, high = subject.limits
    order = np.argsort(x)
    margin = 0.05 * (high - low) or 1.0
    colours = component_colours(subject.results) if subject.is_mixture else ["C0"]
    for values, colour in zip(subject.values, colours, strict=True):
        ax.plot(x[order], values[order], color=colour)
    ax.set(xlabel="$x$", ylabel="fraction" if subject.is_mixture else subject.label)
    ax.set(xlim=(x.min(), x.max()), ylim=(low - margin, high + margin))


def _colours(ax: Axes, subject: Subject) -> None:
    x, y, _ = subject.results.points.T
    cells = subject.results.cells
    if can_render():
        ax.imshow(_from_above(subject), extent=(x.min(), x.max(), y.min(), y.max()))
    elif subject.is_mixture:
        corners = list(subject.results.points[cells, :2])
        ax.add_collection(
            PolyCollection(corners, facecolors=subject.colours(cells), edgecolors="face")
        )
    else:
        triangles = cells if cells.shape[1] == 3 else np.vstack([cells[:, :3], cells[:, [0, 2, 3]]])
        mesh = Triangulation(x, y, triangles)
        norm = Normalize(*subject.limits)
        ax.tripcolor(mesh, subject.values[0], shading="gouraud", cmap=COLOURS, norm=norm)
    ax.set(xlabel="$x$", ylabel="$y$", xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), aspect=1)


def _colouring(subject: Subject) -> dict[str, Any]:
    """For pyvista."""
    if subject.is_mixture:
        return {"scalars": np.rint(255 * subject.colours()).astype(np.uint8), "rgb": True}
    scale = {"cmap": COLOURS, "clim": subject.limits, "show_scalar_bar": False}
    return {"scalars": subject.names[0], **scale}


def _from_above(subject: Subject) -> np.ndarray:
    """An image whose edges are those of the mesh's bounding box."""
    grid = _in_unit_box(subject)
    width, height, _ = grid.points.max(axis=0)
    with _plotter([max(round(_PIXELS * side), 16) for side in (width, height)]) as plotter:
        plotter.add_mesh(grid, lighting=False, **_colouring(subject))
        plotter.enable_parallel_projection()
        centre = (width / 2, height / 2)
        plotter.camera_position = [(*centre, 1.0), (*centre, 0.0), (0.0, 1.0, 0.0)]
        plotter.camera.parallel_scale = height / 2
        return np.asarray(plotter.screenshot())


def _interface(ax: Axes, subject: Subject) -> None:
    if subject.is_mixture:
        _outside(ax, subject)
        return
    grid = _in_unit_box(subject)
    results = subject.results
    level = 0.5 * sum(subject.limits)
    if results.components or results.fields:
        level = middle_of(subject.values[0], subject.limits)
    surface = grid.contour([level], scalars=subject.names[0])
    # Without its walls, an interface in any shape but a box would hang in the air.
    is_box = np.isclose(abs(grid.volume), np.ptp(grid.points, axis=0).prod())
    walls = None if is_box else _boundary(grid)
    if can_render():
        with _plotter([_PIXELS, _PIXELS]) as plotter:
            plotter.add_mesh(grid.outline(), color="black", line_width=2)
            if walls is not None:
                plotter.add_mesh(walls, color="grey", opacity=0.2)
            if surface.n_cells:
                plotter.add_mesh(surface, color="#4393c3", smooth_shading=True, specular=0.3)
            plotter.add_axes()
            plotter.camera_position = [(2.9, -1.7, 2.0), grid.center, (0.0, 0.0, 1.0)]
            ax.imshow(plotter.screenshot())
    else:
        for part, colour in ((walls, (0.95, 0.95, 0.95)), (surface, (0.26, 0.58, 0.76))):
            if part is not None and part.n_cells:
                _paint_facets(ax, part.points, part.triangulate().regular_faces, colour)
    _caption(ax, results, f"{subject.label} = {level:.3g}")


def _outside(ax: Axes, subject: Subject) -> None:
    """Several components' interfaces would hide one another, so a mixture is seen on its walls."""
    grid = _in_unit_box(subject)
    grid["[colours]"] = subject.colours()
    walls = _boundary(grid).triangulate()
    if can_render():
        _from_aside(ax, walls, {"scalars": "[colours]", "rgb": True})
    else:
        faces = walls.regular_faces
        _paint_facets(ax, walls.points, faces, walls["[colours]"][faces].mean(axis=1))
    _caption(ax, subject.results, "the mixture")


def _boundary(grid: Any) -> Any:
    """VTK's own filter, since pyvista's wrapper takes different arguments in each release."""
    import pyvista
    from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter

    outside = vtkGeometryFilter()
    outside.SetInputData(grid)
    outside.Update()
    return pyvista.wrap(outside.GetOutput())


def _surface(ax: Axes, subject: Subject) -> None:
    grid = _in_unit_box(subject)
    cells = subject.results.cells
    if can_render():
        _from_aside(ax, grid, _colouring(subject))
    else:
        _paint_facets(ax, grid.points, cells, subject.colours(cells))
    _caption(ax, subject.results, "a surface")


def _from_aside(ax: Axes, surface: Any, colouring: dict[str, Any]) -> None:
    with _plotter([_PIXELS, _PIXELS]) as plotter:
        plotter.add_mesh(surface, ambient=0.25, diffuse=0.8, **colouring)
        plotter.add_axes()
        plotter.enable_parallel_projection()
        seen = surface.points @ _VIEW.T
        centre = np.linalg.solve(_VIEW, (seen.min(axis=0) + seen.max(axis=0)) / 2)
        plotter.camera_position = [centre + 3 * _VIEW[2], centre, _VIEW[1]]
        plotter.camera.parallel_scale = 0.56 * np.ptp(seen[:, :2], axis=0).max()
        ax.imshow(plotter.screenshot())


def _curve(ax: Axes, subject: Subject) -> None:
    results = subject.results
    in_space = results.points[:, 2].any()
    ends = (results.points @ _VIEW.T if in_space else results.points)[results.cells, :2]
    colours = subject.colours(results.cells)
    ax.add_collection(LineCollection(list(ends), colors="0.3", linewidths=5, capstyle="round"))
    ax.add_collection(LineCollection(list(ends), colors=colours, linewidths=4, capstyle="round"))
    ax.set(xlabel="$x$", ylabel="$y$", aspect=1)
    ax.autoscale()
    if in_space:
        _caption(ax, results, "a curve")


def _caption(ax: Axes, results: Results, what: str) -> None:
    ax.set_axis_off()
    sides = r" $\times$ ".join(f"{side:.3g}" for side in np.ptp(results.points, axis=0))
    caption = f"{what} in a box of {sides}"
    ax.text(0.5, -0.01, caption, transform=ax.transAxes, ha="center", va="top")


def _paint_facets(ax: Axes, points: np.ndarray, triangles: np.ndarray, colours: Any) -> None:
    """Shaded triangles, the farthest first. They have one colour, or one each."""
    corners = (points @ _VIEW.T)[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    light = np.abs(normals[:, 2:]) / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300)
    order = np.argsort(corners[:, :, 2].mean(axis=1))
    shades = ((0.35 + 0.65 * light) * colours)[order]
    ax.add_collection(
        PolyCollection(list(corners[order, :, :2]), facecolors=shades, edgecolors="face")
    )
    ax.set_aspect(1)
    ax.autoscale()


def _in_unit_box(subject: Subject) -> Any:
    """OpenGL works in single precision, which a mesh in nanometres or far from 0 would defeat."""
    grid = subject.results.to_pyvista(subject.index)
    points = subject.results.points
    grid.points = (points - points.min(axis=0)) / np.ptp(points, axis=0).max()
    return grid


@contextmanager
def _plotter(size: list[int]) -> Iterator[Any]:
    import pyvista

    # With no display VTK complains, and then renders perfectly well through EGL.
    with pyvista.vtk_verbosity("off"):
        plotter = pyvista.Plotter(off_screen=True, notebook=False, window_size=size)
        plotter.set_background("white")
        try:
            yield plotter
        finally:
            plotter.close()
