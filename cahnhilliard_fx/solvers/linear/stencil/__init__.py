"""Multigrid levels for a grid: an array for each coefficient of the stencil."""
