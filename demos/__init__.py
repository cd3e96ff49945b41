"""Worked examples. Run one from the project's root: python -m demos.example1 FOLDER [--quick]."""
