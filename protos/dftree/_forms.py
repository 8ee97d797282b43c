"""The same calls in their other forms: as coroutines, on sequences, and collected into a batch.

Only the types differ, so at run time each form is the plain class. `_forms.pyi`, which
`make generate` writes, gives each its own signatures.
"""

from dftree._forest_bulk import ForestBulk
from dftree._forest_calls import ForestCalls
from dftree._graph_calls import GraphBulk, GraphCalls

AsyncForestCalls = ManyForestCalls = AsyncManyForestCalls = CollectedForestCalls = ForestCalls
AsyncGraphCalls = ManyGraphCalls = AsyncManyGraphCalls = GraphCalls
AsyncForestBulk = ForestBulk
AsyncGraphBulk = GraphBulk
