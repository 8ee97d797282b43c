import sys

import pytest

from support.servers import Server, ServerEnded, steady_address


@pytest.mark.parametrize(
    ("package", "extra", "flags"),
    [
        ("psycopg", "postgres", ["--store", f"postgresql://{steady_address()}/dftree"]),
        ("ray", "ray", ["--memory", "--ray", steady_address()]),
    ],
    ids=["postgres", "ray"],
)
def test_a_missing_extra_is_named_with_the_way_to_install_it(package, extra, flags):
    without = f"import sys; sys.modules[{package!r}] = None; import dftree_server.__main__"
    with pytest.raises(ServerEnded) as ended:
        Server("--workers", 1, *flags, command=[sys.executable, "-c", without])
    assert ended.value.status == 1
    assert f"pip install '.[{extra}]'" in ended.value.log
    assert "Traceback" not in ended.value.log
