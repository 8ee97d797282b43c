"""The contract that the engine, the server and the SDK share. It imports none of them.

Public: `v1` (the .proto files and their stubs), `errors` and `types`. Private, each using only
those above it:

    _limits.py      limits that hold with or without a server
    _operations.py  the table of operations
    _packed/        arguments and results as packed columns
    _calls/         the methods that users call
    _wire/          packed columns and calls as protobuf messages
"""
