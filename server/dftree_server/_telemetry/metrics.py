"""Prometheus metrics. Every label is an RPC, a status or a worker's number: never users' text."""

from prometheus_client import Counter, Gauge, Histogram

_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60)

REQUESTS = Counter("dftree_requests", "RPCs that have ended.", ["rpc", "status"])
REQUEST_SECONDS = Histogram(
    "dftree_request_seconds", "How long RPCs took.", ["rpc"], buckets=_SECONDS
)
UNAUTHENTICATED = Counter("dftree_unauthenticated", "Calls turned away for want of a known token.")
REFUSED_FILES = Gauge("dftree_bad_files", "Above 0 while changed access files cannot be used.")
COMMIT_SECONDS = Histogram("dftree_commit_seconds", "How long commits took.", buckets=_SECONDS)
COMMIT_FAILURES = Counter("dftree_commit_failures", "Commits that the store did not take.")
MERGES = Counter("dftree_merges", "Trees shipped to another worker for a link or a move.")
REBALANCED = Counter("dftree_rebalanced", "Trees shipped to another worker to even the load.")
WORKERS_LOST = Counter("dftree_workers_lost", "Workers that died or hung, and were replaced.")
MEMORY_REFUSALS = Counter("dftree_memory_refusals", "Requests refused for want of memory.")
DATASETS_READ = Counter("dftree_datasets_read", "Forests and graphs read whole from the store.")
SNAPSHOTS = Counter("dftree_snapshots", "Snapshots taken.")


def observe_request(rpc: str, status: str, seconds: float) -> None:
    REQUESTS.labels(rpc, status).inc()
    REQUEST_SECONDS.labels(rpc).observe(seconds)
