"""Plain views of what the readers return."""

import io

import numpy as np
import pytest

from dftree.errors import InvalidArgument
from dftree.types import Export
from dftree_client.formats import read_forest


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_forest(io.BytesIO(data), **options)


def refusal(content, error=InvalidArgument, **options):
    with pytest.raises(error) as caught:
        read(content, **options)
    return str(caught.value)


def plain(items):
    return items.tolist() if hasattr(items, "tolist") else items


def links(data):
    return list(zip(plain(data.keys), plain(data.parents), strict=True))


def values(data):
    return {name: plain(items) for name, items in data.values.items()}


def warnings(data):
    return "\n".join(data.notes.warnings)


def contents(data):
    """All that `load` would store, as text, so that 1, 1.0 and -0.0 differ."""
    weights = [1.0] * len(data.keys) if data.weights is None else plain(data.weights)
    edges = zip(plain(data.parents), weights, strict=True)
    return repr((links(data), [w for parent, w in edges if parent is not None], values(data)))


def export_of(keys, parents, weights=None, values=None):
    """An export as a forest gives it."""
    roots = [parent is None for parent in parents]
    if not isinstance(keys[0], str):
        keys = np.array(keys, np.int64)
        parents = np.ma.MaskedArray([parent or 0 for parent in parents], roots, np.int64)
    columns = {
        name: items if isinstance(items[0], str) else np.array(items)
        for name, items in (values or {}).items()
    }
    weights = np.ma.MaskedArray(weights or [1.0] * len(roots), roots, np.float64)
    return Export(keys, parents, weights, columns)
