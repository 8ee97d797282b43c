"""The page of `dftree view`, and its web server.

`web` serves the files of `page` and answers their questions: from `scene`, which reads the forest
and has `icicle` lay out the chart, and from `pulse`, which watches it. Keys and numbers reach the
page as text, since JavaScript's numbers hold neither 64 bits nor decimals. Sums of floats are the
exception: only the page knows which of them stand in one column, to be rounded alike.
"""
