"""Shapes replies for clients that take messages of only so many bytes."""

import re
from collections.abc import Callable, Iterator

import numpy as np
from google.protobuf.message import Message

from dftree._limits import shown
from dftree._packed.batch import Outcome
from dftree._wire import codec
from dftree.errors import InvalidArgument
from dftree.v1.batch_pb2 import Results
from dftree.v1.forest_pb2 import BatchResponse, ExportResponse
from dftree.v1.graph_pb2 import GraphServiceBatchResponse
from dftree_server._datasets.reply_size import MAX_REPLY_HEADER

_GRPC_DEFAULT = 4 << 20
_SDK_REQUEST_ID = re.compile("[0-9a-f]{32}")
_FAILURES_LISTED = 100
_STAMP_BYTES = 16  # for what the gate adds to a reply

Metadata = Callable[[str], str]


def declared_limit(metadata: Metadata) -> int | None:
    if not (text := metadata(MAX_REPLY_HEADER)):
        return None
    if not re.fullmatch("[0-9]{1,19}", text) or int(text) < _GRPC_DEFAULT:
        raise InvalidArgument(
            f"`{MAX_REPLY_HEADER}` must be a number of at least {_GRPC_DEFAULT}, not {shown(text)}"
        )
    return int(text)


def limit_for_write(metadata: Metadata, request_id: str) -> int | None:
    """The SDK takes any size. Its first release does not say so, but shows in its request ids."""
    sdk = _SDK_REQUEST_ID.fullmatch(request_id) and "grpc-python" in metadata("user-agent")
    return declared_limit(metadata) or (None if sdk else _GRPC_DEFAULT)


def write_outcome(
    response: BatchResponse | GraphServiceBatchResponse, outcome: Outcome, limit: int | None
) -> None:
    """If the failures do not all fit, list the first few, and give each row's reason in a byte."""
    codec.write_outcome(response.results, outcome)
    failures = response.results.failures
    if limit and len(failures) > _FAILURES_LISTED and response.ByteSize() > limit - _STAMP_BYTES:
        reasons = np.zeros(outcome.size, np.uint8)
        reasons[[each.position for each in failures]] = [each.reason for each in failures]
        del failures[_FAILURES_LISTED:]
        codec.write_packed(response.results, Results.REASONS_FIELD_NUMBER, reasons)


def divided(page: Message | bytes, metadata: Metadata) -> Iterator[Message | bytes]:
    """A row of an export that is too large goes with empty texts, and they follow in pieces."""
    if not (
        isinstance(page, ExportResponse)
        and page.rows.size == 1
        and (limit := declared_limit(metadata))
        and page.ByteSize() > limit - _STAMP_BYTES
    ):
        yield page
        return
    texts = {name: cells.texts[0] for name, cells in page.rows.values.items() if cells.texts}
    for name in texts:
        page.rows.values[name].texts[0] = ""
    yield page
    step = codec.MESSAGE_BYTES // 4  # characters
    for name, text in texts.items():
        for start in range(0, len(text), step):
            more = {name: text[start : start + step]}
            yield ExportResponse(revision=page.revision, more_texts=more)
