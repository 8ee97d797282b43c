"""Runs the fault trial for many rounds, and prints a summary for docs/guarantees.md.

    PYTHONPATH=tests python -m support.long_trial --kills 250 --seed 1 --tally sqlite.tally

To split a run, give each part another seed and the same tally: the summary covers all of them.
Short parts cost less, as each start of a server reads the receipts of the earlier rounds.
"""

import argparse
import contextlib
import json
import tempfile
from collections import Counter
from pathlib import Path

from support.faults import KILLS, MOMENTS, Trial, kills
from support.fleet import ReplicatedDatabase

_OTHERS = [
    "lost replies",
    "recreations",
    "takeovers from a killed leader",
    "takeovers from a frozen leader",
    "database failovers",
    "standby reads",
]


def summary(runs):
    """`runs` has the counts of each seed, so a part that is run again counts once."""
    counts = sum(map(Counter, runs.values()), Counter())
    others = ", ".join(f"{counts[name]:,} {name}" for name in _OTHERS if counts[name])
    errors = sum(count for name, count in counts.items() if name.startswith("fail"))
    rows = [
        ["killed", "at random", "in a merge", "around a commit", "in a snapshot", "in recovery"],
        ["---"] * (1 + len(MOMENTS)),
        ["the server", *(f"{counts[f'kill_server at {moment}']:,}" for moment in MOMENTS)],
        ["a worker", *(f"{counts[f'kill_worker at {moment}']:,}" for moment in MOMENTS)],
    ]
    return (
        f"Seeds {', '.join(sorted(runs, key=int))}: no broken promise in {counts['requests']:,} "
        f"requests, of which {counts['writes']:,} were writes, nor in "
        f"{counts['threads'] + counts['tasks']:,} increments through shared handles. There were "
        f"{kills(counts):,} kills, {errors:,} store errors, {others}.\n\n"
    ) + "\n".join(f"| {' | '.join(row)} |" for row in rows)


def run(options):
    with contextlib.ExitStack() as stack:
        folder, database = Path(stack.enter_context(tempfile.TemporaryDirectory())), None
        flags = ["--store", options.store] if options.store else ["--data", folder / "store"]
        if options.postgres:
            database = stack.enter_context(ReplicatedDatabase(lease=1))
            flags = database.flags
        trial = stack.enter_context(Trial(flags, folder, options.seed, database))
        while kills(trial.counts) < options.kills:
            more = [kill for kill in KILLS if kill[0] == "kill_worker"]
            faults = trial.every_fault() + more
            trial.run(trial.random.sample(faults, len(faults)))
            print(f"{kills(trial.counts)} kills, {trial.counts['requests']} requests", flush=True)
        return trial.counts


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=250, help="0 only prints the tally")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--tally", type=Path, help="a file to add this run's counts to")
    stores = parser.add_mutually_exclusive_group()
    stores.add_argument("--postgres", action="store_true", help="start one, and fail it over too")
    stores.add_argument("--store", metavar="URL", help="an empty PostgreSQL database")
    options = parser.parse_args()
    runs = {str(options.seed): run(options)} if options.kills else {}
    if options.tally:
        with options.tally.open("a") as tally:
            print(json.dumps(runs), file=tally)
        for line in options.tally.read_text().splitlines():
            runs |= json.loads(line)
    print(summary(runs))


if __name__ == "__main__":
    main()
