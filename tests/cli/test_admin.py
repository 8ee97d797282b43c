from cli.shell import Shell
from formats.support import contents
from support.servers import Server


def test_status_names_the_real_workers(dftree, shared_server, org):
    status = dftree.json("status")
    pids = {worker.pid for worker in shared_server(3).workers()}
    assert {worker["pid"] for worker in status["workers"]} == pids
    assert (sum(worker["vertices"] for worker in status["workers"]), status["durable"]) == (4, True)
    assert {int(line.split()[1]) for line in dftree("status").splitlines()[2:]} == pids


def test_list_as_json(dftree, client, org):
    client.create_graph("net", multigraph=True).add_edge(1, 2)
    graph, forest = dftree.json("list")
    assert graph.items() >= {"name": "net", "kind": "graph", "multigraph": True}.items()
    assert forest == {
        "name": "org",
        "kind": "forest",
        "keys": "str",
        "columns": {"pay": "int", "title": "str"},
        "indexes": [],
        "vertices": 4,
        "trees": 1,
        "revision": 1,
    }


def test_drop_deletes_nothing_if_a_name_is_unknown(dftree, client, org):
    assert "'nope'" in dftree.refusal("drop", "org", "nope")
    assert client.forests() == ["org"]
    assert dftree("drop", "org", "nope", "org", "--if-exists") == "dropped 'org'\n"
    assert client.forests() == []


def test_a_backup_restores_on_another_server_unless_it_is_damaged(dftree, client, org):
    client.create_graph("net").add_edge(1, 2)
    dftree("backup", "all")
    whole = (dftree.folder / "all").read_bytes()
    (dftree.folder / "cut").write_bytes(whole[:-1])
    assert "already" in dftree.refusal("restore", "all")
    with Server("--memory", "--workers", 1) as server, server.client() as other:
        there = Shell(dftree.folder, server.address)
        assert "backup" in there.refusal("restore", "cut")
        assert other.forests() == other.graphs() == []
        assert there("restore", "all") == "restored 'net'\nrestored 'org'\n"
        assert contents(other.forest("org").export()) == contents(org.export())
        assert other.graph("net").bridges() == [(1, 2)]
        other.drop_forest("org")
        assert there("restore", "all", "org") == "restored 'org'\n"


def test_a_failed_backup_keeps_the_old_file(dftree, org):
    (old := dftree.folder / "old").write_text("old")
    assert "did you mean 'org'?" in dftree.refusal("backup", "old", "ogr")
    assert "folder" in dftree.refusal("backup", "no/file")
    assert (list(dftree.folder.iterdir()), old.read_text()) == ([old], "old")
