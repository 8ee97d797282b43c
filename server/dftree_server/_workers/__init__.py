"""The processes that run the engine, and the typed calls that reach them.

Uses the engine. Knows nothing of routing or of the store.
"""
