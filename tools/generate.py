"""Writes every generated file: protobuf stubs, the types of each form of the calls, the reference.

`make generate` runs this. With --check it writes nothing, and fails if a file is out of date.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import forms
import reference

ROOT = Path(__file__).parent.parent
PROTO_ROOTS = {"protos": "dftree/v1/*.proto", "server": "dftree_server/**/*.proto"}


def protobuf_stubs() -> dict[Path, str]:
    files = {}
    environment = {**os.environ, "PATH": str(Path(sys.executable).parent)}
    for folder, pattern in PROTO_ROOTS.items():
        with tempfile.TemporaryDirectory() as out:
            command = [sys.executable, "-m", "grpc_tools.protoc"]
            command += [f"--proto_path={ROOT / name}" for name in PROTO_ROOTS]
            command += [f"--python_out={out}", f"--mypy_out=quiet:{out}"]
            if folder == "protos":
                command.append(f"--grpc_python_out={out}")
            sources = sorted(map(str, (ROOT / folder).glob(pattern)))
            subprocess.run(command + sources, check=True, env=environment)
            for path in Path(out).rglob("*.py*"):
                text = path.read_text(encoding="utf-8")
                if not path.name.endswith("_grpc.py") or "Stub" in text:
                    files[ROOT / folder / path.relative_to(out)] = text
    return files


def main() -> None:
    files = {**protobuf_stubs(), **forms.stubs(ROOT), **reference.page(ROOT)}
    stale = {
        path: text
        for path, text in files.items()
        if not path.exists() or path.read_text(encoding="utf-8") != text
    }
    if "--check" in sys.argv and stale:
        names = ", ".join(str(path.relative_to(ROOT)) for path in stale)
        sys.exit(f"out of date, so run `make generate`: {names}")
    for path, text in stale.items():
        path.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
