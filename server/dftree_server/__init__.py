"""The dftree service. Its only public surface is the `dftree-server` command.

A request goes straight down these folders, and each uses only those below it:

    _app/        starting, standing by, serving and stopping
    _rpc/        gRPC: access control, limits, decoding and encoding
    _datasets/   each forest and graph: the order of its requests, its log, its recovery
    _routing/    which worker holds each tree
    _workers/    the processes that run the engine
    _storage/    snapshots and logs, in SQLite or PostgreSQL
    _settings.py
    _telemetry/  logs and metrics

It reaches the engine only through `dftree_engine._inner`.
"""
