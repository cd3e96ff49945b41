"""Writing a run's folder. Whenever the process dies, what is on disk can be read and resumed."""
