"""Keeping a forest equal to a PostgreSQL table, by logical decoding.

    slot ── stream ── pgoutput ── changes ── replica ── the forest

`follower` runs that line, and starts it again after a fault: from the forest's `position` if it
can. `checks` comes before all of it. This folder may use the rest of `_databases`.
"""
