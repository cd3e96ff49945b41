"""A mesh as a weighted graph of nodes and edges, which the compiled loops run over."""
