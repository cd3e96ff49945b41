"""The conditions at a wall: held values, fluxes, reactions and contact angles."""
