"""All that a follower makes in the database: a replication slot and a publication, of one name.

The publication's comment holds a random token, of which a forest's position holds a digest. The
token is replaced whenever the slot may come to lack a change that the forest needs, so a position
that still matches can be resumed from.

A slot cannot be marked as ours, so the publication is: it is made before the slot, and outlasts it.
"""

import re
import secrets
import time
from collections.abc import Callable

from psycopg import sql

from dftree._limits import shown
from dftree.errors import Conflict, InvalidArgument
from dftree_client._databases.follow.position import digest
from dftree_client._databases.postgres.catalog import Table
from dftree_client._databases.postgres.connection import Connection, lift_timeouts

_POLL_SECONDS = 0.1
_QUIET_SECONDS = 2  # a follower that was just killed takes a moment to be missed
_TOKEN = """
SELECT concat_ws(' ', obj_description(p.oid, 'pg_publication'), p.xmin,
    ARRAY(SELECT oid FROM pg_publication_rel WHERE prpubid = p.oid ORDER BY 1))
FROM pg_publication p, pg_replication_slots
WHERE pubname = %(name)s AND slot_name = pubname AND wal_status <> 'lost'"""
_MARK = "Made by `dftree sync --follow`, and removed by --unfollow."


class Slot:
    def __init__(
        self, connection: Connection, forest: str, name: str | None, say: Callable[[str], None]
    ) -> None:
        """Slots belong to the whole cluster, so the usual name depends on the database too."""
        self._connection, self._say = connection, say
        plain = re.sub("[^a-z0-9]+", "_", forest.lower())[:40]
        self._usual_name = f"dftree_{plain}_{digest(connection.info.dbname, forest)[:8]}"
        self.name = name or self._usual_name
        self._identifier = sql.Identifier(self.name)
        lift_timeouts(connection)

    def claim(self, *, wait: bool, was_ours: bool, patience: float = _QUIET_SECONDS) -> None:
        """Become its only user, until the connection ends. Another user that outlasts `patience`
        seconds is reported, and then either waited for or raised as `Conflict`."""
        complaint_due: float | None = time.monotonic() + patience
        while not self._try_claim(was_ours):
            if complaint_due and time.monotonic() > complaint_due:
                used = f"another follower is using the slot {shown(self.name)}"
                if not wait:
                    raise Conflict(f"{used}; stop it first")
                self._say(
                    f"{used}; waiting to take over. A follower for another server needs --slot"
                )
                complaint_due = None
            time.sleep(_POLL_SECONDS)

    def _try_claim(self, was_ours: bool) -> bool:
        lock = int(digest("dftree", self.name), 16) >> 1
        if not self._has("SELECT WHERE pg_try_advisory_lock(%s)", lock):
            return False
        self._refuse_another_owner(was_ours)
        return not self._has(
            "SELECT FROM pg_replication_slots WHERE slot_name = %s AND active", self.name
        )

    def _refuse_another_owner(self, was_ours: bool) -> None:
        if self._has(
            "SELECT FROM pg_publication WHERE pubname = %s AND NOT "
            "starts_with(coalesce(obj_description(oid, 'pg_publication'), ''), %s)",
            self.name,
            _MARK,
        ) or self._has(
            "SELECT FROM pg_replication_slots WHERE slot_name = %s "
            "AND (database, plugin) IS DISTINCT FROM (current_database(), 'pgoutput')",
            self.name,
        ):
            raise InvalidArgument(f"{shown(self.name)} is another program's; give another --slot")
        if not (was_ours or self.name == self._usual_name) and self._has(
            "SELECT FROM pg_replication_slots WHERE slot_name = %s "
            "AND slot_name NOT IN (SELECT pubname FROM pg_publication)",
            self.name,
        ):
            raise InvalidArgument(
                f"the slot {shown(self.name)} has no publication of dftree's, so it is taken for "
                "another program's; give another --slot or, if you know that a follower made it, "
                f"run `SELECT pg_drop_replication_slot('{self.name}')`"
            )

    def token(self) -> str | None:
        """`None` unless both are there, and the slot has not been given up."""
        found = self._connection.execute(_TOKEN, {"name": self.name}).fetchone()
        return found[0] if found else None

    def renew_token(self) -> None:
        comment = f"{_MARK} {secrets.token_hex(8)}"
        statement = sql.SQL("COMMENT ON PUBLICATION {} IS {}").format(self._identifier, comment)
        with self._connection.transaction():
            self._connection.execute("SET LOCAL synchronous_commit = local")
            self._connection.execute(statement)

    def publishes(self, table: Table) -> bool:
        return self._has(
            "SELECT FROM pg_publication_rel JOIN pg_publication p ON p.oid = prpubid "
            "WHERE pubname = %s AND prrelid = %s",
            self.name,
            table.oid,
        )

    def publish(self, table: Table) -> None:
        """Replace whatever there was by a new publication. The slot has to be made after it."""
        self._drop_slot()
        with self._connection.transaction():
            self._drop_publication()
            statement = sql.SQL("CREATE PUBLICATION {} FOR TABLE {}")
            self._connection.execute(statement.format(self._identifier, table.identifier))
            self.renew_token()

    def announce(self) -> None:
        self._say(f"created the replication slot and the publication {shown(self.name)}")
        self._say(self.reminder)

    @property
    def reminder(self) -> str:
        return (
            f"while no follower runs, the slot {shown(self.name)} makes the database keep its log; "
            "--unfollow removes it"
        )

    def remove(self) -> bool:
        """Whether there was anything to remove."""
        dropped = {"replication slot": self._drop_slot(), "publication": self._drop_publication()}
        if things := [thing for thing, was_there in dropped.items() if was_there]:
            self._say(f"removed the {' and the '.join(things)} {shown(self.name)}")
        return bool(things)

    def _drop_slot(self) -> bool:
        return self._has(
            "SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots "
            "WHERE slot_name = %s",
            self.name,
        )

    def _drop_publication(self) -> bool:
        if there := self._has("SELECT FROM pg_publication WHERE pubname = %s", self.name):
            self._connection.execute(sql.SQL("DROP PUBLICATION {}").format(self._identifier))
        return there

    def _has(self, query: str, *arguments: str | int) -> bool:
        return self._connection.execute(query, arguments).rowcount > 0
