"""Whether a scheme can serve a problem, and which to take if none was named."""

from dataclasses import replace
from functools import partial

import numpy as np
from dolfinx.mesh import Mesh

from cahnhilliard_fx.meshes import quality
from cahnhilliard_fx.meshes.geometry import bounding_box, place
from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.physics.analysis.epsilon import lowered
from cahnhilliard_fx.physics.coupled.equation import CoupledEquation
from cahnhilliard_fx.physics.equation import Equation
from cahnhilliard_fx.schemes.forcing.drivers import Drivers
from cahnhilliard_fx.schemes.settings import RECIPES, Scheme
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.symmetry import Symmetry

_LEAST_EPSILON = 1e-20
"""A logarithm's curvature is its inverse, and the linear solver must hold that in singles."""
_LEAST_UPPER_EPSILON = 1e-13
"""A lone field's 1 - s has only the digits of s."""
_MOST_CLOSED = 0.1
"""Past this share of closed edges the mobility is wrong throughout, not in a few spots."""


def check_axis(mesh: Mesh, symmetry: Symmetry) -> None:
    if symmetry is Symmetry.SPHERICAL and mesh.geometry.dim > 1:
        raise InputError(
            "model.spherical is for a 1D mesh, which is the radius of a ball: give mesh.cells one "
            "number, or use model.axisymmetric."
        )
    if not mesh.topology.dim == mesh.geometry.dim < 3:
        raise InputError("model.axisymmetric is for a flat mesh in 1D (r) or 2D (r, z): remove it.")
    low, high = bounding_box(mesh)
    if low[0] < -1e-9 * (high[0] - low[0]):
        raise InputError(
            f"with {symmetry.key} x is the radius, and the mesh reaches a negative one, "
            f"{low[0]:g}: move it to x >= 0, for instance with mesh.origin."
        )


def suited(scheme: Scheme, graph: Graph, equation: Equation, drivers: Drivers) -> Scheme:
    """`scheme` with its name settled, or a refusal that names one that serves. Collective."""
    is_open = not checks.given(scheme.name) and scheme.mu_degree == 1
    if is_open and (
        drivers.velocity is not None or drivers.bath or "mobility" in equation.formulas
    ):
        scheme = replace(scheme, name="U")
    recipe = RECIPES[scheme.name]
    mobility = equation.mobility
    varying = mobility.name != "constant"
    if scheme.mu_degree > 1 and any("mu" in each.formulas for each in drivers.conditions):
        raise InputError("a wall with a fixed mu needs scheme.mu_degree = 1: remove that key.")
    if recipe.lumped and (varying or drivers.bath):
        quality.check_rectangular(graph.space.mesh)

    obstacle = warning = None
    is_on_edges = recipe.lumped and scheme.mu_degree == 1
    if drivers.velocity is not None and (varying or not is_on_edges):
        obstacle = "cannot keep its bounds in a flow (model.velocity)"
    elif drivers.bath and (varying or not is_on_edges):
        obstacle = "cannot take model.thermal_noise"
    elif (reacting := drivers.reacting(equation.inputs)) and not is_on_edges:
        obstacle = f"cannot take {reacting}, which depends on phi or mu"
    elif recipe.lumped and mobility.name is None:
        obstacle = "is defined only for the mobility s(1 - s), or a constant one"
    elif recipe.lumped and varying and graph.obtuse and not recipe.upwind:
        obstacle, warning = _closed_edges(graph)
    if obstacle and not recipe.upwind:
        if not is_open:
            degree = " at mu_degree = 1" if scheme.mu_degree > 1 else ""
            raise InputError(f'the {scheme.name} scheme {obstacle}. Use scheme.name = "U"{degree}.')
        return replace(scheme, name="U")
    if warning:
        quality.warn(graph.comm, warning)
    return replace(scheme, name=str(scheme.name))


def for_several_fields(scheme: Scheme, coupling: str) -> Scheme:
    """With its name settled. `coupling` is what the user gave that makes them several."""
    if checks.given(scheme.name) and scheme.name != "U":
        raise InputError(
            f"the {scheme.name} scheme is for one field, not for {coupling}: use "
            'scheme.name = "U", or remove that key.'
        )
    if scheme.epsilon < _LEAST_EPSILON:
        raise InputError(f"with {coupling}, scheme.epsilon must be {_LEAST_EPSILON} or more.")
    if scheme.mu_degree > 1:
        raise InputError(f"with {coupling}, scheme.mu_degree must be 1: remove that key.")
    return replace(scheme, name="U")


def joint_epsilon(equation: CoupledEquation, epsilon: float) -> float:
    potential = equation.potential
    least = _LEAST_UPPER_EPSILON if potential.singular[:, 1].any() else _LEAST_EPSILON
    if not checks.given(epsilon):
        leak = partial(potential.leak, ~equation.immobile)
        return lowered(float(epsilon), leak, potential.continue_from, least)
    if epsilon < least:
        raise InputError(
            "with further fields or model.conserved = false, a logarithm is followed only to "
            f"within {least} of an upper well: raise scheme.epsilon to that."
        )
    return float(epsilon)


def _closed_edges(graph: Graph) -> tuple[str | None, str | None]:
    """The entropies need every weight to be non-negative: in 2D, a Delaunay mesh."""
    comm, counted = graph.comm, graph.halo.counted(graph.edges)
    total = comm.allreduce(int((counted & (graph.weights != 0)).sum()))
    bad = comm.allreduce(int((counted & (graph.weights < 0)).sum()))
    worst = np.argsort(graph.weights)[:1]
    spots = zip(graph.weights[worst], map(place, graph.middle(graph.edges[worst])), strict=True)
    problem = (
        f"{bad} of the mesh's {total} edges break the Delaunay condition that the bounds on phi "
        f"need; the worst is at {min(comm.allreduce(list(spots)))[1]}."
    )
    remedy = (
        "Remesh so that the two angles facing an edge add up to at most 180 degrees, and none "
        "facing the boundary is obtuse (in Gmsh, Mesh.Algorithm = 6 and a smaller size there)"
    )
    if graph.space.mesh.topology.dim == 3:
        remedy = "Remesh without obtuse dihedral angles, for instance with rectangular hexahedra"
    if bad > max(_MOST_CLOSED * total, 4):
        return (
            f"cannot run here: {problem} That is too many to work around. {remedy}, or change it",
            None,
        )
    return None, (
        f"{problem} These edges carry no flux. Mass and the energy law hold, but the dynamics are "
        f"wrong near them, and the bounds are no longer proved. {remedy}, or use "
        'scheme.name = "U", which is right on any mesh.'
    )
