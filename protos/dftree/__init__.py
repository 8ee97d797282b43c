"""The contract that the engine, the server and the SDK share."""
