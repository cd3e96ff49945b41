"""Cahn-Hilliard on FEniCSx."""
