"""Copy forests and graphs to a file on this machine, each as of one revision.

The server keeps serving. The file appears only once it is whole.

example:
  dftree backup monday.dftree
"""

import argparse
from pathlib import Path

from dftree.errors import InvalidArgument
from dftree_client._cli import datasets, output, server
from dftree_client._cli.progress import Progress
from dftree_client._cli.syntax import Parser


def declare(parser: Parser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="the file to write")
    parser.add_names("copy")


def run(arguments: argparse.Namespace) -> None:
    file: Path = arguments.file
    if str(file) == "-" or not file.parent.is_dir() or (file.exists() and not file.is_file()):
        raise InvalidArgument(f"{file}: a backup needs a plain file, in a folder that exists")
    with server.connect(arguments) as client, Progress() as progress:
        progress("copying")
        try:
            client.backup(file, [datasets.find(client, name).name for name in arguments.names])
        except OSError as error:
            raise InvalidArgument(f"{file}: cannot be written: {error.strerror}") from None
    output.say([f"wrote {output.counted(file.stat().st_size, 'byte')} to {file}"])
