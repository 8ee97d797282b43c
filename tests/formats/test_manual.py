import re
from pathlib import Path

from dftree_client import formats
from dftree_client.formats._base.options import Options

MANUAL = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")


def test_the_examples_run():
    examples = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
    assert examples
    for example in examples:
        exec(example, {})


def test_every_option_and_function_is_described():
    functions = [name for name in formats.__all__ if name.islower()]
    assert [
        name for name in (*Options.__annotations__, *functions) if f"`{name}" not in MANUAL
    ] == []
