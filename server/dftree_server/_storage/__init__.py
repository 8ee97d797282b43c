"""Keeps what is durable: a snapshot of each dataset, and the log of its updates since."""
