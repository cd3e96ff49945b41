"""Multigrid levels for any mesh: lists of edges, coarsened by pairwise aggregation."""
