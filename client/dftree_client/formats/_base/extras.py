"""The optional libraries."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from dftree.errors import InvalidArgument


@contextmanager
def needing(extra: str) -> Iterator[None]:
    """Turn a failed import into the command that mends it."""
    try:
        yield
    except ImportError as error:
        installed = "dftree" if find_spec("dftree_server") else "dftree-client"
        raise InvalidArgument(
            f"{extra} needs a library that is not installed ({error}); "
            f"install {installed} with its extra: pip install '{installed}[{extra}]'"
        ) from error
