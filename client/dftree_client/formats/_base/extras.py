"""The optional libraries."""

from collections.abc import Iterator
from contextlib import contextmanager

from dftree.errors import InvalidArgument


@contextmanager
def needing(extra: str) -> Iterator[None]:
    """Turn a failed import into the command that mends it."""
    try:
        yield
    except ImportError as error:
        raise InvalidArgument(
            f"{extra} needs a library that is not installed ({error}); "
            f"install dftree with its extra: pip install 'dftree[{extra}]'"
        ) from error
