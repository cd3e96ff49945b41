"""The parts of Newton's method for one field: its residual, Jacobian, update and mass."""
