"""How far a forest has followed, kept in the id of the request that made its latest revision.

A server stores that id in the same commit as the write. So a position is never ahead of its forest
or behind it, and any other write to the forest does away with it.
"""

import hashlib
import secrets


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def request_id(lineage: str | None, position: int) -> str:
    """`lineage` is a digest of all that must be the same for the position to be of use."""
    return f"follow {lineage or '-'} {position:x} {secrets.token_hex(8)}"


def position_in(request_id: str, lineage: str) -> int | None:
    match request_id.split():
        case ["follow", found, position, _] if found == lineage:
            return int(position, 16)
    return None
