"""Runs suites, prints their tables, and on request writes them into the docs."""

import argparse
import shlex
from pathlib import Path

import psutil

from benchmarks import (
    ROOT,
    among_moves,
    calls,
    changes,
    column_types,
    costs,
    engine,
    extras,
    files,
    following,
    judge,
    outages,
    postgres,
    questions,
    scale,
    service,
    stalls,
    standbys,
    sync,
    tenants,
    view,
)
from benchmarks.measure import Options

SUITES = {
    "peers": engine.against_link_cut,
    "among-moves": among_moves.against_link_cut,
    "aggregates": among_moves.against_subtree_sum,
    "evert": engine.evert,
    "evert-pending": among_moves.everts,
    "judge": judge.large_cases,
    "graph": engine.graph,
    "outages": outages.each_link_in_turn,
    "networkx": engine.against_networkx,
    "calls": calls.ways_to_call,
    "costs": costs.by_shape_and_size,
    "column-types": column_types.sums,
    "memory": scale.memory,
    "ten-million": scale.ten_million,
    "batched": service.batched,
    "single": service.single_calls,
    "workers": service.workers,
    "stalls": stalls.under_load,
    "neighbours": tenants.neighbours,
    "small-forests": tenants.small_forests,
    "sync": sync.against_load_and_updates,
    "reading": files.reading,
    "loading": files.loading,
    "postgres": postgres.against_postgres,
    "questions": questions.against_postgres,
    "watchers": changes.watchers,
    "mirror": changes.mirror,
    "extras": extras.against_the_default,
    "follow": following.lag,
    "takeover": standbys.takeover,
    "standby-reads": standbys.reads_and_cost,
    "view": view.ncbi,
}
PAGE = ROOT / "docs/benchmarks.md"
MOST_STOLEN = 1.0  # per cent: by a virtual machine's host, which delays every process that wakes


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"of: {', '.join(SUITES)}")
    parser.add_argument("--vertices", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=5, help="a figure is the median of these")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared/data")
    parser.add_argument(
        "--peer", action="append", default=[], metavar="NAME=COMMAND", help="replays a trace"
    )
    parser.add_argument(
        "--judge-peers", type=Path, metavar="FOLDER", help="has a program for each judge problem"
    )
    parser.add_argument("--released", type=Path, metavar="FOLDER", help="a checkout of a release")
    parser.add_argument("--write", action="store_true", help=f"update {PAGE.name} and its chart")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"no such suite: {', '.join(unknown)}")
    peers = dict(peer.split("=", 1) for peer in arguments.peer)
    options = Options(
        arguments.vertices,
        arguments.rounds,
        arguments.data,
        {name: shlex.split(command) for name, command in peers.items()},
        arguments.judge_peers,
        arguments.released,
        PAGE.with_suffix(".svg") if arguments.write else None,
    )
    for name in arguments.suites or SUITES:
        print(f"\n## {name}\n", flush=True)
        lines = []
        psutil.cpu_times_percent()
        for line in markdown(SUITES[name](options)):
            print(line, flush=True)
            lines.append(line + "\n")
        if (stolen := getattr(psutil.cpu_times_percent(), "steal", 0)) > MOST_STOLEN:
            print(f"\nNot fit to record: the host took {stolen}% of the processors' time.")
        elif arguments.write:
            head, marker, rest = PAGE.read_text().partition(f"<!-- figures: {name} -->\n")
            PAGE.write_text(head + marker + "".join(lines) + rest[rest.index("<!-- end -->") :])


def markdown(rows):
    """A suite yields its header, and then each row as it is measured."""
    header = next(rows)
    for row in (header, ["---"] * len(header)):
        yield f"| {' | '.join(row)} |"
    for row in rows:
        yield f"| {' | '.join(row)} |"


if __name__ == "__main__":
    main()
