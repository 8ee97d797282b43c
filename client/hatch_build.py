"""Adds the contract package, which lives outside this folder, to the wheel and the sdist."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class AddContract(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if not Path(self.root, "dftree").exists():  # an unpacked sdist has it already
            build_data["force_include"]["../protos/dftree"] = "dftree"
