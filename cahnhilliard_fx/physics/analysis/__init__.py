"""What a model implies before and while it runs, and what in it deserves a warning."""
