"""The linear system of several fields, and its multigrid levels: blocks in place of numbers."""
