"""Bounds on a formula over a span of time, by interval arithmetic."""
