"""Everything that acts on s from outside, at one time."""

from cahnhilliard_fx.meshes.facets import Facets
from cahnhilliard_fx.schemes.forcing.drivers import Drivers
from cahnhilliard_fx.schemes.forcing.driving import Driving
from cahnhilliard_fx.schemes.forcing.feed import Feed
from cahnhilliard_fx.schemes.forcing.flow import Flow
from cahnhilliard_fx.schemes.forcing.held import HeldNodes
from cahnhilliard_fx.schemes.forcing.outside import Outside
from cahnhilliard_fx.schemes.forcing.terms import KINDS
from cahnhilliard_fx.schemes.forcing.terms.term import Start, Surroundings
from cahnhilliard_fx.schemes.forcing.walls import Wall, locate, with_key
from cahnhilliard_fx.schemes.forcing.wetting import Wetting
from cahnhilliard_fx.schemes.forms import Forms
from cahnhilliard_fx.schemes.noise.thermal import Thermal
from cahnhilliard_fx.schemes.quadrature import Quadrature
from cahnhilliard_fx.support.arrays import Floats


class Forcing(Driving, Outside):
    """For a single field, with the `wetting` walls' energy."""

    def __init__(
        self,
        forms: Forms,
        rules: Quadrature,
        feed: Feed,
        drivers: Drivers,
        thermal: Thermal | None,
    ) -> None:
        graph = rules.graph
        equation = forms.equation
        self._upwind = forms.upwind
        walls: list[Wall] = []
        flow = None
        if drivers.conditions or drivers.velocity is not None:
            facets = Facets(graph, equation.symmetry)
            walls = locate(drivers.conditions, facets, graph)
            if drivers.velocity is not None:
                flow = Flow(drivers.velocity, rules, facets, walls, equation.inputs)
        wetted = with_key(walls, "contact_angle")
        self.wetting = Wetting(graph, equation, wetted) if wetted else None
        held = HeldNodes(graph, equation, walls, flow)
        around = Surroundings(
            graph, equation, walls, held, flow, forms.scheme.epsilon, equation.source
        )
        Outside.__init__(self, around, KINDS)

        has_throughput = bool(self.terms) or held.has_reservoir
        has_source = equation.source is not None
        Driving.__init__(self, feed, flow, thermal, has_throughput, has_source)

    def exclude_held(self, change: Floats) -> None:
        self.held.exclude(change)

    def _begin(self, start: Start | None) -> None:
        self.begin(start)

    def _follow(self) -> None:
        if self.wetting:
            self.wetting.update()
        self.update()
        if self._upwind:
            self._upwind.held = self.held.phase.nodes
