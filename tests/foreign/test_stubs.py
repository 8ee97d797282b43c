"""Java's and Go's stubs, generated and compiled with Debian's packages as the manual says."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorSet

from support.programs import from_system, output
from support.servers import PATIENCE

ROOT = Path(__file__).parents[2]
PROTOS = ROOT / "protos"
MANUAL = (ROOT / "docs" / "any-language.md").read_text(encoding="utf-8")


def test_the_java_example_prints_what_the_manual_says(client, shared_server):
    from_system("javac"), from_system("grpc_java_plugin")
    printed = output(ROOT / "examples/java/run", shared_server(3).address)
    assert printed == re.search(r"(?s)\$ examples/java/run [^\n]*\n(.*?)```", MANUAL)[1]
    assert client.forests() == []


def test_the_manuals_command_gives_go_stubs_that_compile(tmp_path):
    from_system("go"), from_system("protoc-gen-go-grpc")
    libraries = Path("/usr/share/gocode")
    if not (libraries / "src/google.golang.org/grpc").is_dir():
        pytest.skip("gRPC for Go is not installed: run .ci/install")
    (command,) = re.findall(r"(?s)```sh\n(protoc [^`]*--go_out.*?)```", MANUAL)
    (module := tmp_path / "src/example.com/app").mkdir(parents=True)
    environment = os.environ | {
        "MODULE": str(module),
        "GOPATH": f"{tmp_path}:{libraries}",
        "GO111MODULE": "off",
        "CGO_ENABLED": "0",
    }
    options = {"env": environment, "check": True, "timeout": 2 * PATIENCE}
    subprocess.run(["sh", "-ec", command], cwd=ROOT, **options)
    assert (module / "dftree/v1/forest_grpc.pb.go").exists()
    subprocess.run(["go", "build", "example.com/app/dftree/v1"], cwd=module, **options)


def described(target, *folders):
    """The whole contract as protoc reads it, with the names of enum values taken out."""
    sources = sorted(path.relative_to(PROTOS) for path in PROTOS.glob("dftree/v1/*.proto"))
    output(from_system("protoc"), *(f"-I{each}" for each in folders), f"-o{target}", *sources)
    contract, names = FileDescriptorSet.FromString(target.read_bytes()), []
    scopes = [(file.enum_type, file.message_type) for file in contract.file]
    for enums, messages in scopes:
        scopes += [(message.enum_type, message.nested_type) for message in messages]
        for value in (value for enum in enums for value in enum.value):
            names.append(value.name)
            value.ClearField("name")
    return contract, names


def test_javas_copy_differs_only_in_the_names_that_clash(tmp_path):
    contract, names = described(tmp_path / "contract", PROTOS)
    copy, java_names = described(tmp_path / "copy", PROTOS / "java", PROTOS)
    assert copy == contract
    clashing = {f"{name}_VALUE" for name in names}
    assert java_names == [f"{name}_" if name in clashing else name for name in names]
    assert "OPERATION_ADD_VALUE_" in java_names
