"""Runs any program that can replay a trace, a phase at a time, so that timings interleave.

A peer is started with the path of a trace, which is all little-endian int64:

    n, then n parents (a root is its own), then n values, then the number of phases;
    for each phase, its length and then a triple for each operation:
        4 v p: move v under p        9 v x: set the value of v to x
        24 u v: lca of u and v       45 v _: sum of the values in v's subtree

For each phase it waits for a line on standard input, runs the phase, and prints the seconds that
took and a checksum: the sum, modulo 2**64, of each answer times its position in the phase plus one.
For a phase with operations that it lacks, it makes just the moves and prints `skip`.
"""

import contextlib
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np


def checksum(answers):
    answers = np.asarray(answers).astype(np.uint64)
    return int((answers * np.arange(1, len(answers) + 1, dtype=np.uint64)).sum())


@contextlib.contextmanager
def baseline():
    """The command of our own link-cut tree."""
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder, "link_cut"), Path(__file__).with_name("link_cut.c")
        subprocess.run([os.environ.get("CC", "cc"), "-O3", "-o", program, source], check=True)
        yield [str(program)]


@contextlib.contextmanager
def replaying(commands, workload, phases):
    """Gives, for each peer, a function that runs its next phase: (seconds, checksum), or None."""
    with contextlib.ExitStack() as stack:
        trace = stack.enter_context(tempfile.NamedTemporaryFile())
        parts = [[workload.size], workload.parents, workload.values, [len(phases)]]
        for phase in phases:
            parts += [[len(phase.ops)], np.column_stack(phase).ravel()]
        np.concatenate(parts).astype("<i8").tofile(trace.name)
        steps = {}
        for name, command in commands.items():
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            process = stack.enter_context(subprocess.Popen([*command, trace.name], **pipes))
            steps[name] = lambda process=process: _step(process)
        yield steps


def _step(process):
    print(file=process.stdin, flush=True)
    words = process.stdout.readline().split()
    return None if words == ["skip"] else (float(words[0]), int(words[1]))
