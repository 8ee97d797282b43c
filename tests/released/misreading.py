"""Run with a released SDK: tries each way to read a column whose type it does not know."""

import subprocess
import sys

from dftree.errors import InvalidArgument
from dftree_client import Client

address, *add_columns = sys.argv[1:]
with Client(address) as client:
    forest = client.create_forest("old", columns={"n": int})
    forest.add(1, values={"n": 7})
    subprocess.run(add_columns, check=True)
    attempts = [forest.info, forest.export, lambda: client.forest("old")]
    for column in ("cents", "unset", "flag"):
        attempts += [
            lambda column=column: forest.value(1, column),
            lambda column=column: forest.many.subtree_min([1], column),
            forest.batch().set_value(1, "n", 0).subtree_sum(1, column).run,
        ]
    for attempt in attempts:
        try:
            print(attempt())
        except InvalidArgument:
            print("refused")
    print(forest.value(1, "n"))
