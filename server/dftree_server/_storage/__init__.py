"""Keeps what is durable: a snapshot of each dataset, and the log of its updates since.

Uses the contract's codec and the engine's packed trees. Knows nothing of workers.
"""
