"""First guesses for a step's solver, from the steps before."""
