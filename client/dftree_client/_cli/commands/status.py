"""Show the server's version and what each of its workers holds.

example:
  dftree --server db1:50051,db2:50051 status --json
"""

import argparse
import dataclasses

from dftree_client._cli import output, server
from dftree_client._cli.syntax import Parser


def declare(parser: Parser) -> None:
    parser.add_json()


def run(arguments: argparse.Namespace) -> None:
    with server.connect(arguments) as client:
        status = client.status()
    if arguments.json:
        output.say_json(dataclasses.asdict(status))
        return
    storage = "durable" if status.durable else "in memory only"
    migrations = output.counted(status.migrations, "migration")
    rows = [
        (w.host, str(w.pid), f"{w.trees:,}", f"{w.vertices:,}", f"{w.memory_bytes >> 20:,} MiB")
        for w in status.workers
    ]
    output.say([f"dftree-server {status.version}, {storage}, {migrations} between workers"])
    output.say(output.table([("host", "pid", "trees", "vertices", "memory"), *rows], range(1, 5)))
