"""One connection's worth of following: transactions from the stream to the forest, in runs."""

import time
from dataclasses import dataclass

from dftree_client._databases.follow import checks
from dftree_client._databases.follow.changes import NetChange
from dftree_client._databases.follow.pgoutput import CannotReplay, Decoder, Transaction, is_change
from dftree_client._databases.follow.position import digest, position_in, request_id
from dftree_client._databases.follow.replica import REFUSALS, NewRequestId, Replica
from dftree_client._databases.follow.report import Report
from dftree_client._databases.follow.slot import Slot
from dftree_client._databases.follow.stream import Stream
from dftree_client._databases.layout import Layout
from dftree_client._databases.postgres.catalog import Table
from dftree_client._databases.postgres.connection import Connection
from dftree_client.formats._base.messages import listed

_WAIT_SECONDS = 0.25
_SECONDS_A_CHECK = 1
_SECONDS_A_RUN = 0.01  # at least, so that a busy table costs the server 100 writes a second
_MESSAGES_A_RUN = 50_000
_MOST_CHANGES = 1_000_000  # in one transaction; past that, reading the table costs less
_SOONEST_RETRY, _LATEST_RETRY = 0.5, 60


@dataclass
class Relay:
    connection: Connection
    slot: Slot
    stream: Stream
    table: Table
    members: list[checks.Member]
    layout: Layout
    report: Report
    position: int = 0
    """The forest holds every transaction that was committed up to here in the log."""

    def __post_init__(self) -> None:
        self._token = self.slot.token()

    def resume(self, replica: Replica) -> bool:
        """Whether the slot has all that the forest lacks."""
        position = position_in(replica.written_by, self._lineage(replica))
        if self._token and position and position <= self.stream.log_end:
            self.position = position
        return bool(self.position)

    def begin(self) -> str:
        """Make a new slot, and return the name of the snapshot that its changes follow on."""
        was_there = self.slot.token() is not None
        self.slot.publish(self.table)
        if pids := checks.long_writers(self.connection):
            self.report.say(f"waiting for the transactions of the processes {listed(pids)} to end")
        self.position, snapshot = self.stream.create_slot(self.slot.name)
        self._token = self.slot.token()
        if not was_there:
            self.slot.announce()
        return snapshot

    def request_ids(self, replica: Replica, position: int) -> NewRequestId:
        return lambda orphans: request_id(None if orphans else self._lineage(replica), position)

    def _lineage(self, replica: Replica) -> str:
        layout = self.layout
        choices = layout.names, layout.types, layout.root_marker
        return digest(self._token, self.stream.history, self.members, choices, replica.incarnation)

    def check_source(self) -> None:
        """For what the stream does not tell."""
        if checks.members_of(self.connection, self.table) != self.members:
            raise CannotReplay(f"the schema of {self.layout.source.name} has changed")
        if self.slot.token() != self._token:
            raise CannotReplay("something else has changed the slot or the publication")

    def run(self, replica: Replica) -> None:
        """Ends only by an exception."""
        holders = [member.oid for member in self.members if member.holds_rows]
        decoder = Decoder(self.table, holders, self.layout.names, _MOST_CHANGES)
        self.stream.start(self.slot.name, self.position)
        check_due = 0.0
        while True:
            self._relay_some(decoder, replica)
            if not decoder.in_transaction:
                self.position = max(self.position, self.stream.seen)
            self.stream.confirm(self.position)
            if decoder.redescribed or time.monotonic() >= check_due:
                self.check_source()
                replica.check()
                self.report.in_step(replica.revision)
                decoder.redescribed, check_due = False, time.monotonic() + _SECONDS_A_CHECK

    def _relay_some(self, decoder: Decoder, replica: Replica) -> None:
        """Apply the whole transactions that have come. A table that is described again may have
        changed, so the run ends there, for the checks."""
        transactions = []
        try:
            for count, message in enumerate(self.stream.messages(_WAIT_SECONDS)):
                if transaction := decoder.take(message):
                    transactions.append(transaction)
                if decoder.redescribed or count == _MESSAGES_A_RUN:
                    break
        except CannotReplay:
            self._apply(transactions, replica)
            raise
        if transactions:
            next_run = time.monotonic() + _SECONDS_A_RUN
            self._apply(transactions, replica)
            self.stream.confirm(self.position, at_once=True)
            time.sleep(max(next_run - time.monotonic(), 0))

    def _apply(self, transactions: list[Transaction], replica: Replica) -> None:
        """As one revision. If that is refused, all those before the one that is at fault."""
        size = len(transactions)
        while run := transactions[:size]:
            try:
                replica.apply(NetChange.of(run), self.request_ids(replica, run[-1].end))
            except REFUSALS:
                if len(run) == 1:
                    raise
                size = len(run) // 2
                continue
            # A root that gains a missing parent stays as it is, and so keeps its old position.
            if replica.orphans and position_in(replica.written_by, self._lineage(replica)):
                self._disown()
            self.position, transactions = run[-1].end, transactions[size:]
            self.report.applied(transaction.time for transaction in run)

    def _disown(self) -> None:
        """See to it that no position so far is resumed from."""
        self.slot.renew_token()
        self._token = self.slot.token()

    def wait_for_change(self, fault: str, rest: float) -> None:
        """Let the log go, so that a table that is refused does not fill the database's disk. Each
        try makes a new slot, so the longer the fault has lasted, the longer the wait."""
        self.report.fault(fault)
        self._disown()
        rest = max(rest, min(self.report.seconds_behind / 4, _LATEST_RETRY))
        # If the stream has started, the change that mends the table may have been read already.
        began, changed = time.monotonic(), self.stream.is_started
        if not changed:
            self.stream.start(self.slot.name, self.position)
        while time.monotonic() - began < max(rest, _SOONEST_RETRY if changed else _LATEST_RETRY):
            for count, message in enumerate(self.stream.messages(_WAIT_SECONDS)):
                changed |= is_change(message)
                if count == _MESSAGES_A_RUN:
                    break
            self.stream.confirm(self.stream.seen)
            self.check_source()
