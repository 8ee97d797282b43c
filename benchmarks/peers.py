"""Runs any program that can replay a trace, a phase at a time, so that timings interleave.

docs/benchmarks.md describes the trace, and what a peer must print.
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
