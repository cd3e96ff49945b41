"""A model and a scheme, discretised on a mesh that has been checked for them."""

from dolfinx.mesh import Mesh

from cahnhilliard_fx.arrays import Floats
from cahnhilliard_fx.bulk import bulk_for
from cahnhilliard_fx.diagnostics import Diagnostics
from cahnhilliard_fx.fields import Fields
from cahnhilliard_fx.forms import Forms
from cahnhilliard_fx.meshes import quality
from cahnhilliard_fx.meshes.numbering import Numbering
from cahnhilliard_fx.model import Equation, Model
from cahnhilliard_fx.schemes import RECIPES, Scheme
from cahnhilliard_fx.solvers.edge_equations import EdgeEquations
from cahnhilliard_fx.stepping.stepper import Moment


class Problem:
    def __init__(self, mesh: Mesh, model: Model, scheme: Scheme) -> None:
        self.equation = equation = Equation(model, scheme.epsilon)
        non_centred = equation.degenerate and RECIPES[scheme.name].lumped
        quality.check_cells(mesh)
        if non_centred:
            quality.check_rectangular(mesh)
        self.forms = forms = Forms(mesh, equation, scheme)
        self.graph = forms.graph
        if non_centred:
            quality.check_edges(forms.graph)
        quality.check_resolution(mesh, equation.interface_width())
        self.numbering = Numbering(forms.space)
        self.bulk = bulk_for(forms)
        self.diagnostics = Diagnostics(forms, self.bulk)
        self.fields = Fields(forms)

    def moment(self, time: float, phase: Floats, nu: Floats | None = None) -> Moment:
        """From values at the owned nodes. With no `nu`, it is taken from the lumped equation."""
        phase = self.graph.extend(phase)
        nu = (
            EdgeEquations(self.forms, self.bulk).nu(phase, None)
            if nu is None
            else self.graph.extend(nu)
        )
        return Moment(time, phase, self.fields.from_vertices(nu), self.diagnostics.measure(phase))

    def nodal(self, moment: Moment) -> list[Floats]:
        """s, 1 - s and nu at the owned nodes."""
        nodes = slice(self.graph.owned)
        return [*moment.phase[nodes].T, self.fields.at_vertices(moment.nu)[nodes]]

    def physical(self, moment: Moment) -> dict[str, Floats]:
        """phi and mu at the owned nodes."""
        s, _, nu = self.nodal(moment)
        phi, mu = self.fields.physical(s, nu)
        return {"phi": phi, "mu": mu}
