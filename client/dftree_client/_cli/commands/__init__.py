"""A module for each command: its docstring is the help, and it has `declare` and `run`."""
