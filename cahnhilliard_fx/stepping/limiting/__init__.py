"""Keeping the explicit part of a second-order step from carrying a node past a pure phase."""
