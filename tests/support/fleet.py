"""The processes that the fault trial kills. No server ends without the trial knowing why."""

import contextlib
import re
import signal
import sys
from pathlib import Path

import psutil

from support import bystander
from support.servers import PATIENCE, Server, eventually, steady_address, suspend
from support.warm import Warm


class Vanished(AssertionError):
    """A server ended when the trial had not meant it to."""


class Fleet:
    """A leader under the rig at one of two addresses, and at times a standby at the other."""

    def __init__(self, flags, rig, random):
        self._flags, self._rig, self._random = flags, rig, random
        self.addresses = [steady_address(), steady_address()]
        self._kills_for_memory = _kills_for_memory()

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            self._warm = stack.enter_context(Warm())
            self.leader = self._started(self.addresses[0])
            stack.push(lambda *exception: self.leader.__exit__(*exception))
            self.leader.wait_for("listening on")
            if "--store" in self._flags:
                self.bystander = stack.enter_context(
                    Server(
                        *(*self._flags, "--workers", 2),
                        command=bystander.COMMAND,
                        wait=False,
                        popen=self._warm.popen,
                    )
                )
                self.bystander.wait_for("standing by on")
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *exception):
        self._cleanup.__exit__(*exception)

    def _started(self, address):
        return Server(
            *(*self._flags, "--workers", self._random.choice([2, 2, 3])),
            listen=address,
            command=[sys.executable, "-m", "support.rig", str(self._rig.folder)],
            wait=False,
            popen=self._warm.popen,
        )

    def start(self):
        self.leader = self._started(self.leader.address)

    def kill(self, server=None):
        server = server or self.leader
        self.check(server)
        if server.stop(signal.SIGKILL) != -signal.SIGKILL:
            self.check(server)

    def wait_for_the_rig_to_kill(self):
        if self.leader.process.wait(PATIENCE) != -signal.SIGKILL or (
            self._rig.killer(self.leader.log) != self._rig.latest
        ):
            self.check()

    def hand_over(self, freeze, meanwhile):
        """The leader is killed, or frozen until its standby serves and then let run beside it.
        `meanwhile` is called once the standby is warm."""
        old, (other,) = self.leader, set(self.addresses) - {self.leader.address}
        try:
            self.leader = self._started(other)
            eventually(lambda: self.check() or re.search('"(serving|in step)', self.leader.log))
            meanwhile()
            suspend(psutil.Process(old.process.pid)) if freeze else self.kill(old)
            self.leader.wait_for("listening on")
            if freeze:
                # Stalls can pass the lease back and forth, so only an answer shows who has it.
                with self.leader.client(retry_for=PATIENCE) as client:
                    client.forests()
                frozen_as = len(_roles(old)) - 1
                old.process.send_signal(signal.SIGCONT)
                eventually(lambda: self.check(old) or "standing by" in _roles(old)[frozen_as:])
                self.kill(old)
        finally:
            old.stop(signal.SIGKILL)

    def check(self, server=None):
        server = server or self.leader
        if (status := server.process.poll()) is not None:
            raise Vanished(f"{self._cause(status, server.log)}. Its log ends: {server.log[-5000:]}")

    def _cause(self, status, log):
        if status >= 0:
            return f"the server exited with status {status}"
        if status != -signal.SIGKILL:
            return f"the server died of {signal.Signals(-status).name}"
        if order := self._rig.killer(log):
            return f"the rig killed the server by order {order}; the latest is {self._rig.latest}"
        if _kills_for_memory() > self._kills_for_memory:
            return "the server got SIGKILL, and the kernel has been killing for lack of memory"
        return "the server got SIGKILL from outside the trial, and not for lack of memory"


def _roles(server):
    return re.findall(r'"message": "(serving|standing by)"', server.log)


def _kills_for_memory():
    return int(re.search(r"oom_kill (\d+)", Path("/proc/vmstat").read_text())[1])


class ReplicatedDatabase:
    """PostgreSQL with a synchronous replica, behind one URL that names both."""

    def __init__(self, lease):
        self._lease = lease

    def __enter__(self):
        from support.postgres import Cluster

        with contextlib.ExitStack() as stack:
            self._stack = stack.enter_context(contextlib.ExitStack())
            self._primary = self._stack.enter_context(Cluster(fsync="off"))
            self._replica = self._stack.enter_context(self._primary.replica())
            self.flags = self._primary.new_store(self._lease, [self._primary, self._replica]).flags
            stack.pop_all()
        return self

    def __exit__(self, *exception):
        self._stack.close()

    def fail_over(self):
        """The primary crashes, its replica is promoted, and a new replica takes its address."""
        old, self._primary = self._primary, self._replica
        old.__exit__()
        self._primary.promote()
        self._replica = self._stack.enter_context(self._primary.replica(old.address))
