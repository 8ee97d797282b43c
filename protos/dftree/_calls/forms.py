"""The same calls in their other forms: as coroutines, on sequences, and collected into a batch.

Only the types differ, so at run time each form is the plain class. `forms.pyi`, which
`make generate` writes, gives each its own signatures.
"""

from dftree._calls.forest import ForestCalls
from dftree._calls.forest_bulk import ForestBulk, ManyListings
from dftree._calls.graph import GraphBulk, GraphCalls

AsyncForestCalls = ManyForestCalls = AsyncManyForestCalls = CollectedForestCalls = ForestCalls
AsyncGraphCalls = ManyGraphCalls = AsyncManyGraphCalls = CollectedGraphCalls = GraphCalls
AsyncForestBulk = ForestBulk
AsyncGraphBulk = GraphBulk
AsyncManyListings = ManyListings
