"""The linear system of all the fields, and its solution with one scalar solver for each."""
