"""How a standby learns what a store holds: the root and the heads, as far as they will stand.

A commit that failed may still have happened, and the next one then takes it back. So a standby
trusts the latest commit only once it is known to be settled: the leader says so in its lease, or a
client shows its position. Until then it goes by the ends that the logs had before that commit.
"""

from collections.abc import Container
from typing import NamedTuple

from dftree.errors import DataLoss
from dftree_server._storage.committer import HEAD, ROOT, position_of
from dftree_server._storage.envelope import unseal
from dftree_server._storage.format_pb2 import Head, Root
from dftree_server._storage.store import Place, Store


class Index(NamedTuple):
    root: Root
    heads: dict[int, Head]
    position: int


class Lookout:
    def __init__(self, store: Store, settled: int) -> None:
        self._store, self._settled = store, settled
        self.forget()

    def forget(self) -> None:
        """After an error, since versions mean nothing in another database."""
        self._root, self._heads = Root(), dict[int, Head]()
        self._versions: dict[Place, str] = {(ROOT, 0): ""}

    def look(self, shown: Container[int]) -> Index | None:
        """On the store's thread. None if there is nothing to go by yet."""
        if (settled := self._refresh()) is None:
            return None
        root, heads = self._root, dict(self._heads)
        latest = position_of(root, heads)
        if latest <= settled or latest == self._settled or latest in shown:
            self._settled = latest
            return Index(root, heads, latest)
        if root.position == latest:
            return None
        for number, head in self._heads.items():
            if head.position == latest:
                heads[number] = before = Head()
                before.CopyFrom(head)
                before.log_end, before.log_checksum = head.prior_end, head.prior_checksum
        return Index(root, heads, latest - 1)

    def _refresh(self) -> int | None:
        """Reads again if the root names heads that were not asked for, so that all is of one
        moment."""
        while True:
            settled, changed = self._store.glance(self._versions)
            for block, version in changed:
                self._versions[block.stream, block.number] = version
                if block.stream == ROOT:
                    self._root = unseal(block, Root, "the store")
                else:
                    self._heads[block.stream] = unseal(block, Head, "the store")
            listed = set(self._root.datasets)
            asked = {stream for stream, _ in self._versions} - {ROOT}
            for number in asked - listed:
                del self._versions[number, HEAD]
                self._heads.pop(number, None)
            if missing := (listed & asked) - self._heads.keys():
                raise DataLoss(
                    f"the store is damaged: the head in stream {min(missing)} is missing"
                )
            if listed <= asked:
                return settled
            self._versions |= {(number, HEAD): "" for number in listed - asked}
