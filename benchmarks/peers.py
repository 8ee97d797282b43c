"""Runs any program that can replay a trace, a phase at a time, so that timings interleave.

docs/benchmarks.md describes the trace, and what a peer must print.
"""

import contextlib
import os
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.measure import agree, timed
from benchmarks.workloads import vertices_of

OWN = "our link-cut"


def checksum(answers):
    answers = np.asarray(answers).astype(np.uint64)
    return int((answers * np.arange(1, len(answers) + 1, dtype=np.uint64)).sum())


@contextlib.contextmanager
def baseline(name):
    """The command of one of our own link-cut trees."""
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder, name), Path(__file__).parent / "link_cut" / f"{name}.c"
        subprocess.run([os.environ.get("CC", "cc"), "-O3", "-o", program, source], check=True)
        yield [str(program)]


def race(workload, commands, plan):
    """Churns the tree, and runs each (kind, phase) of the plan. Gives seconds by kind and peer."""
    plan = [("churn", workload.churn()), *plan]
    forest, samples = workload.embedded(), defaultdict(lambda: defaultdict(list))
    with _replaying(commands, workload, [phase for _, phase in plan]) as steps:
        for kind, phase in plan:
            if phase.is_mixed():
                seconds, outcome = timed(forest._run, phase.batch())
                answers = outcome.checked().keys(int, len(phase.ops))
            else:
                seconds, answers = timed(phase.many(), forest)
            answers = vertices_of(answers) if kind == "lca" else answers
            samples[kind]["dftree"].append(seconds)
            for name, step in steps.items():
                if theirs := step():
                    ours = 0 if answers is None else checksum(answers)
                    agree(f"{kind} by {name}", ours, theirs[1])
                    samples[kind][name].append(theirs[0])
    del samples["churn"]
    return samples


@contextlib.contextmanager
def _replaying(commands, workload, phases):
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
