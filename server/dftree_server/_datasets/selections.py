"""The request of `select`."""

from collections.abc import Awaitable

from dftree._packed.questions import Question, Selected
from dftree_server._datasets.requests import Request
from dftree_server._datasets.turns import Turns
from dftree_server._routing.forest import as_forest
from dftree_server._routing.placement import Placement
from dftree_server._routing.selections import Selecting


class RunSelect(Request[Selected]):
    def __init__(self, forest_id: str, question: Question) -> None:
        self._selecting, self.turns = Selecting(forest_id, question), Turns(1)

    def start(self, placement: Placement) -> Awaitable[Selected] | None:
        return self._selecting.start(as_forest(placement), self._allowance)

    async def run(self, placement: Placement, revision: int) -> Selected:
        return await self._selecting.run(as_forest(placement), revision, self._allowance)
