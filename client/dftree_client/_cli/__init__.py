"""The `dftree` command. Only a command that runs imports the SDK, so that help comes at once.

`parser` picks a module of `commands`, and the other modules are what those share. All may use the
SDK, `formats` and the contract, and nothing of those may use them.
"""

import io
import os
import signal
import sys
from collections.abc import Sequence

from dftree.errors import DftreeError
from dftree_client._cli import output
from dftree_client._cli.parser import parse

_SIGPIPE = 13  # not in Windows's `signal`


def main(words: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    # Before gRPC and NumPy are imported: the one would log to the terminal, and the other start
    # threads that nothing here uses.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, _terminated)
    try:
        arguments = parse(sys.argv[1:] if words is None else words)
        arguments.run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _status_after(signal.SIGINT)
    except BrokenPipeError:
        _discard_output()
        return _status_after(_SIGPIPE)
    except DftreeError as error:
        output.complain(str(error))
        return 1
    except OSError as error:
        output.complain(f"{error.filename or 'cannot write'}: {error.strerror or error}")
        if error.filename is None:
            _discard_output()
        return 1
    return 0


def _terminated(number: int, _frame: object) -> None:
    """Unwind, as Ctrl-C does, so that half-made files and forests are removed."""
    sys.exit(_status_after(number))


def _status_after(signal_number: int) -> int:
    return 128 + signal_number


def _discard_output() -> None:
    """Or Python would try to flush it again as it exits, and report that too."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
