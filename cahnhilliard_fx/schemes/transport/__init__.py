"""How the fields move down their nu: along the edges if they are conserved, and else in place."""
