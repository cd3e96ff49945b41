"""The angle at which a drop meets a flat wall."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cahnhilliard_fx.results.drops import Regions
from cahnhilliard_fx.results.level_set import LevelSet
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.symmetry import Symmetry

type Wall = str | tuple[Sequence[float], Sequence[float]]
"""A side of the bounding box, or a plane as a point and a normal."""

_SIDES = ("left", "right", "bottom", "top", "back", "front")
_CLEARANCE = 0.2
"""The part of the drop's height in which the wall bends the contour, left out of the fit."""
_MISFIT = 0.05


def contact_angle(
    field: LevelSet, periodic: Sequence[bool], symmetry: Symmetry, wall: Wall, drop: int | None
) -> float:
    if field.dim == 1 or field.axes != field.dim:
        raise InputError("a contact angle needs a flat 2D mesh or a 3D one.")
    origin, normal = _plane(field, periodic, symmetry, wall)
    regions = Regions(field, periodic, symmetry)
    on_wall = abs((field.points[:, : field.dim] - origin) @ normal) < field.round_off
    if not on_wall.any():
        raise InputError(f"no vertex lies on the wall {wall!r}: check its point and its normal.")
    drop = _chosen(np.unique(regions.drop[on_wall & (regions.drop >= 0)]).tolist(), drop, wall)

    points, edges, _ = field.crossings()
    lower = Regions(
        replace(field, excess=np.where(field.excess > 0, -1.0, 1.0)), periodic, Symmetry.NONE
    )
    # A bubble that floats inside the drop is no part of the interface that meets the wall.
    outside = np.isin(lower.drop[edges[:, 1]], lower.drop[on_wall & (lower.drop >= 0)])
    mine = outside & (regions.drop[edges[:, 0]] == drop)
    inner, outer = edges[mine].T
    points = _together(points[mine], regions.shift[inner], lower.shift[outer])
    points = points[:, : field.dim] - origin
    outwards = (field.points[outer] - field.points[inner])[:, : field.dim]
    if (points @ normal).sum() < 0:
        normal = -normal
    heights = points @ normal
    clear = heights > _CLEARANCE * heights.max(initial=0.0)
    if clear.sum() < 2 * field.dim or heights.min() > field.round_off:
        raise InputError(
            f"drop {drop} covers the wall {wall!r}, or is too small to measure: "
            "choose another drop or time, or refine the mesh."
        )
    cosine = _fit(points[clear], outwards[clear]) @ normal
    return math.degrees(math.acos(np.clip(cosine, -1.0, 1.0)))


def _together(points: Floats, by_drop: Floats, by_bubble: Floats) -> Floats:
    """The contour in one piece. A phase that goes right round an axis is cut at the seam, so along
    each axis the shifts are those of the phase that brings the points closer."""
    if not len(points):
        return points
    drop = points + by_drop
    bubble = points + by_bubble
    return np.where(np.ptp(bubble, axis=0) < np.ptp(drop, axis=0), bubble, drop)


def _plane(
    field: LevelSet, periodic: Sequence[bool], symmetry: Symmetry, wall: Wall
) -> tuple[Floats, Floats]:
    dim = field.dim
    points = field.points[:, :dim]
    if isinstance(wall, str):
        sides = _SIDES[: 2 * dim]
        try:
            axis, far = divmod(sides.index(checks.choice("wall", wall, sides)), 2)
        except InputError as error:
            raise InputError(f"{error} Give any other as wall=(point, normal).") from None
        origin = points.max(axis=0) if far else points.min(axis=0)
        if periodic[axis] or (symmetry and axis == 0 and origin[0] < field.round_off):
            kind = "a periodic seam" if periodic[axis] else "the axis"
            raise InputError(f"{wall} is {kind}, not a wall: choose another side.")
        return origin, np.eye(dim)[axis]
    try:
        plane = np.array(wall, dtype=float).reshape(2, dim)
    except (TypeError, ValueError):
        plane = np.zeros((2, dim))
    if not (np.isfinite(plane).all() and plane[1].any()):
        raise InputError(
            f"wall must be a side's name, or (point, normal) with {dim} numbers in each and a "
            f"normal that is not zero, not {wall!r}."
        )
    return plane[0], plane[1] / np.linalg.norm(plane[1])


def _chosen(touching: list[int], drop: int | None, wall: Wall) -> int:
    if not touching:
        raise InputError(
            f"no drop of the upper phase touches the wall {wall!r}: choose another wall or time."
        )
    if drop is not None and drop not in touching:
        raise InputError(f"drop {drop!r} does not touch the wall {wall!r}: choose from {touching}.")
    return touching[0] if drop is None else drop


def _fit(points: Floats, outwards: Floats) -> Floats:
    """Fit a |x|^2 + b.x + c = 0 by Taubin's method, which takes a flat interface in its stride.

    Returns b, scaled so that 2 a x + b is the outward unit normal. Across any plane through the
    origin, that has the component that b has.
    """
    middle = points.mean(axis=0)
    spread = math.sqrt(((points - middle) ** 2).sum(axis=1).mean())
    x = (points - middle) / spread
    rows = np.column_stack([0.5 * ((x**2).sum(axis=1) - 1.0), x])
    _, singular, vectors = np.linalg.svd(rows, full_matrices=False)
    if singular[-1] > _MISFIT * math.sqrt(len(x)):
        warnings.warn(
            "the interface is far from one circle or sphere, so its contact angle means little: "
            "let the drop come to rest.",
            stacklevel=4,
        )
    curvature = vectors[-1, 0]
    slope = vectors[-1, 1:]
    sign = np.sign(((curvature * x + slope) * outwards).sum())
    return sign * (slope - curvature * middle / spread)
