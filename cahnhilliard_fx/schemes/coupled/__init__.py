"""The scheme U for a mixture. `forms` defines it, and `equations` has it as sums over edges."""
