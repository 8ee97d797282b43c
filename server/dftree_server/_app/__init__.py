"""Puts the server together, and takes it from start to stop. May use every other folder."""
