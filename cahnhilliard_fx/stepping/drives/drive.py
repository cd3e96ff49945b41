"""One formula in t, at the nodes where it acts."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.bounding.enclosures import TIME, enclose
from cahnhilliard_fx.physics.formulas.bounding.intervals import Interval
from cahnhilliard_fx.physics.formulas.tree import Node
from cahnhilliard_fx.schemes.problem import Moment
from cahnhilliard_fx.support.arrays import Floats, Indices

CLEARANCE = 1e-3
"""From a singular end. Nearer, a logarithm's curvature would dwarf that of every other node."""
_SWITCHES = ("<", "<=", "==", "sign", "floor", "ceil", "%", "where", "atan2")
_KINKS = ("max", "min", "abs")
_BLUR_ULPS = 8
"""Rounding moves a switch such as t % 0.1 < 0.05, or an output time, by a few ulps."""
_PARTS = 32
"""A search for a jump cuts its span in this many at once, for about the cost of two."""
_MOST_CUTS = 100
"""Ten find a jump to the last digit. More are spent only where the bounds are loose."""
_PILOTS = 16
"""The nodes on which a search is made. The others only check its answer."""


def blur(time: float) -> float:
    """A jump this near a time is at that time."""
    return _BLUR_ULPS * math.ulp(max(time, 1e-100))


def nu_of(s: Node) -> Node:
    """What stands for that field's nu in a Drive."""
    return tree.name(f"[nu of {s.value}]")


def has_moving_threshold(root: Node, fields: Sequence[Node]) -> bool:
    """Return whether a formula has a kink at a value of a field that changes with t.

    A stiff source carries the field along with such a threshold. Held still, the field would seem
    to cross it in every step.
    """
    both = tree.dependents(root, [TIME]) & tree.dependents(root, fields)
    return any(node.op in _KINKS for node in both)


class Site(NamedTuple):
    """Where a formula acts."""

    nodes: Indices
    """This rank's own."""
    weights: Floats
    """Each node's share of the volume or of the wall. Over all ranks they add up to 1."""
    limits: Mapping[str, tuple[float, float]]
    """For each field that it uses, the range of s in which the formula may be evaluated."""


class Drive:
    """`root` is a tree in t, in the `inputs` and in the `fields`, which name a phase's columns,
    and their `nu_of`. It is scaled to its effect on s: a change in s, or if it `is_rate`, a rate of
    change."""

    def __init__(
        self,
        key: str,
        root: Node,
        inputs: Mapping[str, Any],
        site: Site,
        is_rate: bool,
        fields: Sequence[Node],
        leeway: Node = tree.ZERO,
    ) -> None:
        """`leeway` is a size that it counts as having even where it is 0. It is 0 unless the
        formula uses a field."""
        self.key = key
        self._leeway = leeway
        self._is_rate = is_rate
        self._inputs = inputs
        self._site = site
        timed = tree.dependents(root, [TIME])
        moving = [node for node in tree.walk([root]) if node in timed]
        steady = dict.fromkeys(arg for node in moving for arg in node.args if arg not in timed)
        self._steady = {f"[steady {k}]": part for k, part in enumerate(steady)}
        named = {part: tree.name(name) for name, part in self._steady.items()}
        self._order = tree.walk([tree.substitute(root, named)])
        names = tree.names(root) | tree.names(leeway)
        self._columns = {leaf.value: k for k, leaf in enumerate(fields) if leaf.value in names}
        nus = [nu_of(leaf).value for leaf in fields]
        self._nu_columns = {name: k for k, name in enumerate(nus) if name in names}
        self._names = names - {TIME.value, *self._columns, *self._nu_columns}
        self.uses_phi = bool(self._columns or self._nu_columns)
        self.has_moving_threshold = has_moving_threshold(root, [*fields, *map(nu_of, fields)])
        self.switches = any(node.op in _SWITCHES for node in moving)
        self.is_linear = all(_keeps_linear(node, timed) for node in moving)
        """In t. Then any step follows it."""

    def exposure(self, dt: float) -> float:
        """What turns a value that lasts for `dt` into a change in s."""
        return dt if self._is_rate else 1.0

    def frozen(self, state: Moment) -> "Signal":
        """With the field and the user's Functions held as they are, so that only t varies."""
        nodes, weights, limits = self._site
        values = {name: _at(self._inputs[name], nodes) for name in self._names}
        for name, column in self._columns.items():
            values[name] = state.phase[column, :, 0][nodes].clip(*limits[name])
        for name, column in self._nu_columns.items():
            values[name] = state.nu[column][nodes]
        constants = {name: tree.evaluate(part, values) for name, part in self._steady.items()}
        leeway = tree.evaluate(self._leeway, values | {TIME.value: state.time})
        if not any(np.ndim(value) for value in constants.values()):
            weights = weights.sum(keepdims=True)  # one node stands for all
        return Signal(self._order, constants, weights, np.where(np.isfinite(leeway), leeway, 0.0))


class Miss(NamedTuple):
    """At each node, how far a signal may depart from a straight line over a span of time."""

    departure: Floats
    jumps: np.ndarray
    """Whether it may do so by a jump."""


class Signal:
    """A function of t at each of some nodes. Nothing here communicates."""

    def __init__(
        self, order: list[Node], constants: dict[str, Any], weights: Floats, leeway: Any = 0.0
    ) -> None:
        self.leeway = leeway
        self._order = order
        self._constants = constants
        self.weights = weights

    def at(self, time: float) -> Floats:
        """0 where it is undefined: a step that needs such a value says so itself."""
        values = tree.evaluate(self._order[-1], self._constants | {TIME.value: time})
        return np.broadcast_to(np.where(np.isfinite(values), values, 0.0), self.weights.shape)

    def width(self, start: float, end: float) -> Floats:
        """Of the range of its values."""
        span = Interval(np.float64(start), np.float64(end))
        with np.errstate(invalid="ignore"):
            widths = enclose(self._order, self._constants, span).value.width
        return np.asarray(np.nan_to_num(widths, nan=math.inf))

    def miss(self, start: Any, end: Any) -> Miss:
        """From `start` to `end`, which may be columns of several spans."""
        span = Interval(np.float64(start), np.float64(end))
        values, slopes = enclose(self._order, self._constants, span)
        with np.errstate(all="ignore"):
            # Slopes within a range of width w keep a function within w dt / 4 of its chord.
            departure = np.fmin(values.width, 0.25 * slopes.width * span.width)
            departure = np.where(departure > 0.0, departure, 0.0)
            jumps = (departure > 0.0) & ~np.isfinite(slopes.width)
        shape = np.broadcast_shapes(np.shape(start), self.weights.shape)
        return Miss(np.broadcast_to(departure, shape), np.broadcast_to(jumps, shape))

    def first_jump(self, start: float, end: float, suspects: np.ndarray) -> float:
        """The first time at which any of the `suspects`, a mask, jumps; infinite if none does."""
        first = math.inf
        nodes = np.flatnonzero(suspects)
        while len(nodes):
            stride = math.ceil(len(nodes) / _PILOTS)
            found = self._only(nodes[::stride])._search(start, end)
            first = min(first, found)
            end = min(end, first - blur(first))
            nodes = np.delete(nodes, np.s_[::stride])
            if len(nodes):
                nodes = nodes[self._only(nodes).miss(start, max(start, end)).jumps]
        return first

    def _only(self, nodes: Indices) -> "Signal":
        constants = {name: _at(value, nodes) for name, value in self._constants.items()}
        return Signal(self._order, constants, self.weights[nodes])

    def _search(self, start: float, end: float) -> float:
        """Depth first, earliest first. If it runs out of cuts, how far it has cleared."""
        waiting = [(start, end)]
        for _ in range(_MOST_CUTS):
            if not waiting:
                return math.inf
            low, high = waiting.pop()
            if high - low <= 2.0 * math.ulp(high):
                return _roundest(low, high)
            cuts = np.unique(np.linspace(low, high, _PARTS + 1))
            jumps = self.miss(cuts[:-1, None], cuts[1:, None]).jumps.any(axis=1)
            waiting += [(cuts[k], cuts[k + 1]) for k in np.flatnonzero(jumps)[::-1]]
        return float(waiting[-1][0]) if waiting else math.inf


def _keeps_linear(node: Node, timed: set[Node]) -> bool:
    if node.op == "*":
        return not timed.issuperset(node.args)
    if node.op == "/":
        return node.args[1] not in timed
    return node.op in ("name", "+", "-", "neg")


def _at(value: Any, nodes: Indices) -> Any:
    return value[nodes] if np.ndim(value) else value


def _roundest(low: float, high: float) -> float:
    """So that the history says 510, and not 509.99999999999994."""
    tidy = float(f"{high:.14g}")
    return tidy if abs(tidy - high) < 0.5 * blur(high) else float(high)
