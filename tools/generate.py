"""Writes every generated file: protobuf stubs, the types of each form of the calls, the reference.

`make generate` runs this. With --check it writes nothing, and fails if a file is out of date.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import forms
import reference

ROOT = Path(__file__).parent.parent
PROTO_ROOTS = {"protos": "dftree/v1/*.proto", "server": "dftree_server/**/*.proto"}
JAVA = ROOT / "protos/java"
JAVA_HEADER = """\
// Written by `make generate`. Do not edit.
// For Java, put protos/java first on the include path. This copy is the same on the wire as the
// file that it hides, but an enum value X_VALUE, which would clash with X, is named X_VALUE_.

"""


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


def java_copies() -> dict[Path, str]:
    """Copies of the .proto files whose Java stubs would not compile.

    Java's generator adds a constant X_VALUE for each enum value X, which clashes with a value of
    that name. In the copy such a value ends in an underscore. Names are not on the wire.
    """
    files = {}
    for path in sorted((ROOT / "protos").glob(PROTO_ROOTS["protos"])):
        source = copy = path.read_text(encoding="utf-8")
        values = set(re.findall(r"^ +([A-Z][A-Z0-9_]*) = ", source, re.MULTILINE))
        for name in values & {f"{value}_VALUE" for value in values}:
            copy = re.sub(rf"\b{name}\b", f"{name}_", copy)
        if copy != source:
            files[JAVA / path.relative_to(ROOT / "protos")] = JAVA_HEADER + copy
    return files


def main() -> None:
    files = {**protobuf_stubs(), **java_copies(), **forms.stubs(ROOT), **reference.page(ROOT)}
    stale = {
        path: text
        for path, text in files.items()
        if not path.exists() or path.read_text(encoding="utf-8") != text
    }
    if "--check" in sys.argv and stale:
        names = ", ".join(str(path.relative_to(ROOT)) for path in stale)
        sys.exit(f"out of date, so run `make generate`: {names}")
    for path, text in stale.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
