"""Multigrid with all the fields of a node in one block, which a fast reaction between them needs.

In A + B -> C or A <-> B at a rate of 1e6 over the step, only a sum of the fields is free to move.
No field can then be solved for on its own. These kernels are compiled for each number of fields.
"""
