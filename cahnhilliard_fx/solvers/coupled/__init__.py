"""The parts of Newton's method for a mixture: its residual, Jacobian, update and masses."""
