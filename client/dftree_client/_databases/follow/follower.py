"""The follower's life: connect, find the position or sync afresh, relay, and start again."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from dftree._limits import shown
from dftree.errors import DftreeError, NotFound, Unavailable
from dftree_client import Client
from dftree_client._databases.follow import checks
from dftree_client._databases.follow.pgoutput import CannotReplay
from dftree_client._databases.follow.relay import Relay
from dftree_client._databases.follow.replica import REFUSALS, Replica
from dftree_client._databases.follow.report import Report
from dftree_client._databases.follow.slot import Slot
from dftree_client._databases.follow.stream import Stream, opened_stream
from dftree_client._databases.layout import Layout, Options
from dftree_client._databases.postgres import snapshot
from dftree_client._databases.postgres.catalog import find_table
from dftree_client._databases.postgres.connection import Connection, opened
from dftree_client._databases.rows import Forest, Rows, refuse_emptying, summary, warnings_of
from dftree_client._databases.source import Cells

_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 2.0
_RESTS_A_READING = 5  # a table that is refused is read for at most a sixth of the time
_EXIT_SECONDS = 15  # for a busy database to end this follower's own sessions, which hold the slot


@dataclass
class Follower:
    client: Client
    name: str
    url: str
    table: str
    options: Options
    slot_name: str | None
    force: bool
    report: Report

    def __post_init__(self) -> None:
        self._has_connected = self._has_followed = self._uses_slot = self._must_sync = False
        self._revision, self._reminder = 0, ""
        self._chosen: list[str] = []
        self._pause = _FIRST_PAUSE

    def run(self) -> None:
        """Until interrupted, or until something needs a person. What cannot be reached at the
        start is more likely a wrong address, so that is not waited for."""
        while True:
            try:
                with opened(self.url) as connection:
                    self._follow_on(connection)
            except Unavailable as error:
                if not self._has_connected:
                    raise
                self.report.fault(f"{error}; trying again")
                self._rest()
            except (DftreeError, OSError):
                # Nobody will read the slot for a while, and the next start would sync afresh.
                if self._uses_slot:
                    self._remove_slot()
                raise
            except (KeyboardInterrupt, SystemExit):
                if self._uses_slot:
                    self.report.say(self._reminder)
                raise

    def _remove_slot(self) -> None:
        with suppress(DftreeError), opened(self.url) as connection:
            slot = Slot(connection, self.name, self.slot_name, self.report.say)
            slot.claim(wait=False, was_ours=True, patience=_EXIT_SECONDS)
            slot.remove()

    def _rest(self) -> None:
        time.sleep(self._pause)
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)

    def _follow_on(self, connection: Connection) -> None:
        slot = Slot(connection, self.name, self.slot_name, self.report.say)
        checks.check_database(connection)
        if not self._has_connected:
            self._forest()
            with opened_stream(self.url):  # which the role may not be allowed
                self._has_connected = True
        while True:
            slot.claim(wait=True, was_ours=self._uses_slot)
            try:
                with opened_stream(self.url) as stream:
                    self._follow(connection, slot, stream)
            except CannotReplay as reason:
                self.report.complain(f"{reason}; syncing afresh")
                self._must_sync = True
                self._rest()

    def _forest(self) -> Forest | None:
        try:
            return self.client.forest(self.name)
        except NotFound:
            return None

    def _follow(self, connection: Connection, slot: Slot, stream: Stream) -> None:
        """Returns when a table that was refused is worth another try."""
        try:
            relay, forest = self._prepared(connection, slot, stream)
        except DftreeError:
            if not self._uses_slot and slot.token():
                self.report.say(slot.reminder)
            raise
        self._uses_slot, self._reminder = True, slot.reminder
        began, took = time.monotonic(), 0.0
        try:
            replica = forest and Replica(forest, relay.layout)
            if replica and self._may_resume(replica) and relay.resume(replica):
                self.report.say(f"resumed at revision {replica.revision}")
            else:
                cells = self._read_afresh(connection, relay)
                took = time.monotonic() - began
                replica = self._fill(relay, forest, cells)
                del cells
            self._has_followed, self._must_sync, self._pause = True, False, _FIRST_PAUSE
            self.report.say(f"following {relay.layout.source.name}")
            try:
                relay.run(replica)
            finally:
                self._revision = replica.revision
        except REFUSALS as error:
            if not self._has_followed:
                raise
            self._must_sync = True
            fault = f"{error}; the forest stays at its last good state until the table is mended"
            relay.wait_for_change(fault, _RESTS_A_READING * took)

    def _may_resume(self, replica: Replica) -> bool:
        """A server whose store was put back to an earlier state has lost what the slot let go."""
        return not self._must_sync and replica.revision >= self._revision

    def _prepared(
        self, connection: Connection, slot: Slot, stream: Stream
    ) -> tuple[Relay, Forest | None]:
        """Every check that comes before anything is made."""
        table, forest = find_table(connection, self.table), self._forest()
        members, info = checks.members_of(connection, table), forest.info() if forest else None
        checks.check_members(members)
        source = checks.without_generated(table)
        layout = Layout(source, self.options, info, lambda: snapshot.sample(connection, table))
        layout.warnings += checks.warnings_of_generated(table)
        checks.check_members(members, layout.id)
        checks.check_layout(layout, self.options)
        if info and not (self.force or self._has_followed or slot.publishes(table)):
            refuse_emptying(snapshot.has_rows(connection, table), info)
        self.options = replace(self.options, id=layout.id, parent=layout.parent)
        self.report.clock_offset = checks.database_time(connection) - time.time()
        return Relay(connection, slot, stream, table, members, layout, self.report), forest

    def _read_afresh(self, connection: Connection, relay: Relay) -> Cells:
        """The table as it was where a new slot begins."""
        files = checks.files_of(connection, relay.members)
        exported = relay.begin()
        with self.report.progress() as progress:
            names = relay.layout.names
            cells = snapshot.read_table(connection, relay.table, names, progress, exported)
        # To an earlier snapshot, a table that has been truncated or rewritten looks empty.
        if checks.files_of(connection, relay.members) != files:
            raise CannotReplay("the table was rewritten while it was read")
        relay.check_source()
        return cells

    def _fill(self, relay: Relay, forest: Forest | None, cells: Cells) -> Replica:
        layout = relay.layout
        layout.settle(cells)
        if (chosen := list(layout.lines())) != self._chosen:
            self._chosen = chosen
            for line in chosen:
                self.report.say(line)
        rows = layout.rows(cells)
        cells.clear()
        if forest:
            return self._replace(relay, forest, rows, is_new=False)
        forest = self.client.create_forest(self.name, keys=rows.key_type, columns=rows.columns)
        try:
            return self._replace(relay, forest, rows, is_new=True)
        except REFUSALS:
            self.client.drop_forest(self.name)
            raise

    def _replace(self, relay: Relay, forest: Forest, rows: Rows, is_new: bool) -> Replica:
        replica = Replica(forest, relay.layout)
        synced = replica.replace(rows, relay.request_ids(replica, relay.position))
        for line in (*warnings_of(replica.orphans), summary(synced, self.name, is_new=is_new)):
            self.report.say(line)
        return replica


def unfollow(url: str, name: str, slot_name: str | None, say: Callable[[str], None]) -> None:
    with opened(url) as connection:
        slot = Slot(connection, name, slot_name, say)
        slot.claim(wait=False, was_ours=False)
        if not slot.remove():
            say(f"there is no slot or publication {shown(slot.name)} to remove")
