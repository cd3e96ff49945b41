"""Making, reading, checking and numbering meshes."""
