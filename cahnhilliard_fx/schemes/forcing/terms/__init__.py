"""The terms by which the walls and a flow supply a field. A new one is a `Term`, listed here."""

from cahnhilliard_fx.schemes.forcing.terms.advection import Advection
from cahnhilliard_fx.schemes.forcing.terms.flux import WallFlux
from cahnhilliard_fx.schemes.forcing.terms.reaction import ReactingWalls
from cahnhilliard_fx.schemes.forcing.terms.term import Term
from cahnhilliard_fx.schemes.forcing.terms.upkeep import Upkeep

KINDS: tuple[type[Term], ...] = (WallFlux, ReactingWalls, Upkeep, Advection)
