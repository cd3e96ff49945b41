"""The running process: its launcher, loading its libraries, and its signals. Importing this loads
neither MPI nor DOLFINx."""
