"""From the physics and a scheme to a `Problem`, on a mesh that is checked for them."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from dolfinx.mesh import Mesh

from cahnhilliard_fx.meshes import quality
from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.meshes.graphs.numbering import Numbering
from cahnhilliard_fx.physics.analysis.epsilon import suit_epsilon
from cahnhilliard_fx.physics.coupled import tables
from cahnhilliard_fx.physics.coupled.equation import CoupledEquation
from cahnhilliard_fx.physics.equation import Equation
from cahnhilliard_fx.physics.phase import NEITHER, Ends
from cahnhilliard_fx.physics.walls.boundary import Condition
from cahnhilliard_fx.schemes.energy.bulk import ExactDensity, JointPotential, OwnDensity
from cahnhilliard_fx.schemes.energy.wetting import Wetting
from cahnhilliard_fx.schemes.equations import Equations
from cahnhilliard_fx.schemes.field import Scales, Traits
from cahnhilliard_fx.schemes.forcing.drivers import Drivers
from cahnhilliard_fx.schemes.forcing.feed import Feed
from cahnhilliard_fx.schemes.forcing.forcing import Forcing
from cahnhilliard_fx.schemes.forcing.held import HeldNodes
from cahnhilliard_fx.schemes.forcing.sources import JointSources, OwnSource, Sources
from cahnhilliard_fx.schemes.forcing.walls import with_key
from cahnhilliard_fx.schemes.mobility.cell_rule import ObtuseCells
from cahnhilliard_fx.schemes.noise.draws import Draws
from cahnhilliard_fx.schemes.noise.thermal import Thermal
from cahnhilliard_fx.schemes.problem import Problem
from cahnhilliard_fx.schemes.settings import RECIPES, Scheme
from cahnhilliard_fx.schemes.suitability import check_axis, joint_epsilon, suited
from cahnhilliard_fx.schemes.transport.channel import Channel, Noise
from cahnhilliard_fx.schemes.transport.diffusion import Diffusion, JointDiffusion, capped, uniform
from cahnhilliard_fx.schemes.transport.exchange import Exchange
from cahnhilliard_fx.schemes.transport.relaxation import Relaxation
from cahnhilliard_fx.schemes.variational.forms import Forms
from cahnhilliard_fx.schemes.variational.quadrature import Quadrature
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.arrays import Indices
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.ranks.petsc import free_after


def discretise(
    mesh: Mesh, equation: Equation, scheme: Scheme, drivers: Drivers = Drivers()
) -> Problem:
    """Discretise the paper's equation, by any of the schemes. Collective."""
    rules, numbering, feed = _prepared(mesh, equation, scheme, drivers)
    graph = rules.graph
    if not checks.given(scheme.epsilon):
        scheme = replace(scheme, epsilon=suit_epsilon(equation, float(scheme.epsilon)))
    scheme = suited(scheme, graph, equation, drivers)
    forms = Forms(rules, equation, scheme)
    fields = [_traits_of_phi(forms)]
    scales = [Scales(graph, fields[0])]
    sources = OwnSource(equation.source) if equation.source else None
    given = (fields, feed, {"phi": drivers.conditions}, drivers, sources, scheme)
    forcing = _forcing(rules, numbering, equation, *given)

    (outside,) = forcing.fields
    noise = Noise(forcing.thermal, 0, equation.immobile, scales[0].nu) if forcing.thermal else None
    rule = forms.rule
    if forms.upwind:
        forms.upwind.held = partial(_held_nodes, outside.held)
        rule = capped(graph, forms.upwind, equation.mobility.orders, equation.symmetry)
    channel = Diffusion(graph, 0, equation.diffusivity, noise, rule, equation.mobility.at_nodes)
    if equation.mobility.name == "constant":
        channel = uniform(graph, 0, equation.diffusivity, noise)

    bulk = (OwnDensity if forms.recipe.lumped_potential else ExactDensity)(forms)
    wetted = with_key(outside.walls, "contact_angle")
    terms = [Wetting(graph, equation, wetted)] if wetted else []
    energy = (bulk, np.array([[equation.kappa]]), terms)
    equations = Equations(graph, fields, scales, *energy, [channel], forcing, scheme.epsilon)
    return Problem(rules, numbering, scheme, equation, equations, forms)


def discretise_jointly(
    mesh: Mesh,
    equation: CoupledEquation,
    scheme: Scheme,
    drivers: Drivers,
    conditions: Mapping[str, Sequence[Condition]],
) -> Problem:
    """Discretise formulas in any fields, by U. `conditions` are each field's. Collective."""
    rules, numbering, feed = _prepared(mesh, equation, scheme, drivers)
    graph = rules.graph
    diffusing = [field.mobility for field in equation.lone if field.conserved]
    if equation.degenerate or drivers.bath or not all(each.is_constant for each in diffusing):
        quality.check_rectangular(mesh)
    scheme = replace(scheme, epsilon=joint_epsilon(equation, scheme.epsilon))
    fields = list(_joint_traits(equation))
    scales = [Scales(graph, field) for field in fields]
    sources = JointSources(equation.reactions) if equation.reactions else None
    given = (fields, feed, conditions, drivers, sources, scheme)
    forcing = _forcing(rules, numbering, equation, *given)

    transport = [
        *_between_pairs(graph, equation, scales[0], forcing.thermal),
        *_of_each_field(graph, equation, scales, forcing),
    ]
    bulk = JointPotential(graph, equation)
    equations = Equations(
        graph, fields, scales, bulk, equation.kappa, [], transport, forcing, scheme.epsilon
    )
    return Problem(rules, numbering, scheme, equation, equations, forms=None)


def _prepared(
    mesh: Mesh, equation: Equation | CoupledEquation, scheme: Scheme, drivers: Drivers
) -> tuple[Quadrature, Numbering, Feed]:
    """Check the mesh, and give the formulas their inputs on it."""
    symmetry = equation.symmetry
    quality.check_cells(mesh)
    if symmetry:
        check_axis(mesh, symmetry)
    rules = Quadrature(mesh, RECIPES[scheme.name].lumped, symmetry)
    free_after(rules.graph.halo, mesh)
    if symmetry and rules.graph.periods[0]:
        raise InputError(f"with {symmetry.key} x is the radius, and cannot be periodic.")
    numbering = Numbering(rules.space)
    return rules, numbering, drivers.feed(equation, rules, numbering)


def _forcing(
    rules: Quadrature,
    numbering: Numbering,
    equation: Equation | CoupledEquation,
    fields: Sequence[Traits],
    feed: Feed,
    conditions: Mapping[str, Sequence[Condition]],
    drivers: Drivers,
    sources: Sources | None,
    scheme: Scheme,
) -> Forcing:
    symmetry = equation.symmetry
    thermal = None
    if bath := drivers.bath:
        draws = Draws(rules.graph, numbering, symmetry, bath.seed)
        thermal = Thermal(bath, rules.graph, draws, equation.inputs)
    outside = (conditions, drivers.velocity, sources, thermal)
    return Forcing(rules, symmetry, fields, feed, *outside, scheme.epsilon)


def _held_nodes(held: HeldNodes) -> Indices:
    return held.phase.nodes


def _traits_of_phi(forms: Forms) -> Traits:
    equation = forms.equation
    density = equation.density
    return Traits(
        name="phi",
        wells=equation.wells,
        inputs=equation.inputs,
        kappa=equation.kappa,
        curvature=2.0 * density.spinodal_curvature() + density.convexity(),
        separates=density.spinodal_curvature() > 0.0,
        mobility=equation.diffusivity,
        immobile=equation.immobile,
        exact=forms.exact,
        singular=_ends(density.singular),
        sourceless=equation.source.vanishes() if equation.source else NEITHER,
        holds=equation.holds,
    )


def _joint_traits(equation: CoupledEquation) -> Iterator[Traits]:
    mixed = equation.mixed
    reactions = equation.reactions
    convexity = equation.potential.convexity(np.ones(len(equation.names), bool))
    for k, name in enumerate(equation.names):
        if k < mixed:  # the fractions share their scales, which for two are those of one field
            kappa = float(tables.stiffnesses(equation.kappa[:mixed, :mixed])[-1])
            mobility = float(equation.mobilities.max())
        else:
            kappa = equation.lone[k - mixed].kappa
            mobility = equation.lone[k - mixed].mobility.size
        yield Traits(
            name=name,
            wells=equation.domain.wells[k],
            inputs=equation.inputs,
            kappa=kappa,
            curvature=float(convexity.curvatures[k]),
            separates=convexity.separates if k < mixed else bool(convexity.own_concavities[k]),
            mobility=mobility,
            immobile=_ends(equation.immobile[k]),
            exact=_ends(equation.immobile[k]),
            singular=_ends(equation.potential.singular[k]),
            sourceless=_ends(reactions.vanishes[k]) if reactions else NEITHER,
            breeds=_ends(reactions.multiplies[k]) if reactions else NEITHER,
            conserved=bool(equation.conserved[k]),
            is_fraction=k < mixed,
        )


def _ends(flags: Sequence[bool] | np.ndarray) -> Ends:
    return bool(flags[0]), bool(flags[1])


def _between_pairs(
    graph: Graph, equation: CoupledEquation, scales: Scales, thermal: Thermal | None
) -> Iterator[Channel]:
    obtuse = ObtuseCells(graph, equation.symmetry) if graph.obtuse and equation.degenerate else None
    for a, b in itertools.combinations(range(equation.mixed), 2):
        if not (diffusivity := float(equation.mobilities[a, b])):
            continue
        stream = len(equation.names) * (a + 1) + b
        noise = Noise(thermal, stream, (True, True), scales.nu) if thermal else None
        if equation.degenerate:
            yield Exchange(graph, (a, b), diffusivity, noise, obtuse)
        else:
            yield uniform(graph, a, diffusivity, noise, partner=b)


def _of_each_field(
    graph: Graph, equation: CoupledEquation, scales: Sequence[Scales], forcing: Forcing
) -> Iterator[Channel | Relaxation]:
    for field in equation.lone:
        k = field.column
        mobility = field.mobility
        noise = Noise(forcing.thermal, k, field.immobile, scales[k].nu) if forcing.thermal else None
        if not field.conserved:
            yield Relaxation(graph, k, mobility, noise)
        elif not mobility.is_constant:
            held = partial(_held_nodes, forcing.fields[k].held)
            yield JointDiffusion(graph, k, noise, mobility, held, equation.symmetry)
        elif mobility.size:
            yield uniform(graph, k, mobility.size, noise)
