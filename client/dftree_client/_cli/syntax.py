"""argparse, with errors of one line, and the kinds of argument that several commands take."""

import argparse
import re
from typing import TYPE_CHECKING, Any, NoReturn

from dftree_client._cli import output

if TYPE_CHECKING:
    from dftree._values.column_types import Declared

TYPE_NAMES = "int, float, str, fixed(PLACES), bool, date or datetime, with ? after it if nullable"


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:  # argparse passes on those of `add_parser`
        # An abbreviation that works today would break with the next new flag.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )
        # By default -1 is an argument, but -1e-3 an unknown flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")
        self.set_defaults(parser=self)

    def error(self, message: str) -> NoReturn:
        output.complain(f"{message} (see `{self.prog} --help`)")
        self.exit(2)

    def _check_value(self, action: argparse.Action, value: str) -> None:
        if action.choices is not None and value not in action.choices:
            known = list(action.choices)
            few = f"choose from {', '.join(known)}" if len(known) <= 12 else "there is no such one"
            hint = output.did_you_mean(value, known, few)
            raise argparse.ArgumentError(action, f"{value!r} is unknown; {hint}")

    def add_json(self, default: bool | str = False) -> None:
        self.add_argument("--json", action="store_true", help="print JSON", default=default)

    def add_names(self, verb: str) -> None:
        help = f"a forest or graph to {verb} (default: all)"
        self.add_argument("names", metavar="NAME", nargs="*", default=[], help=help)


def count(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, 0 or more")
    return int(text)


def column_type(text: str) -> "Declared":
    from dftree._values.column_types import ColumnType  # with NumPy, which `--help` does without

    if type_ := ColumnType.named(re.sub(r" *\| *none$", "?", text.lower())):
        return type_.declared
    raise argparse.ArgumentTypeError(f"{text!r} is not one of {TYPE_NAMES}")


def assignment(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not COLUMN=VALUE")
    return column, value


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
