"""A module for each command: its docstring is the help, and it has `declare` and `run`.

A command may use the modules of `_cli` other than `parser`, but no other command.
"""
