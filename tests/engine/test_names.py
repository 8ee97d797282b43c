"""String keys, which the engine holds as bytes and now and then compacts, against a dict."""

import random

from dftree_engine import Forest
from dftree_engine._core import Directory


def drawn(rng):
    """Many are prefixes of each other, at every length that the hash treats apart."""
    return rng.choice(["a", "\0", "\xff", "\U0001f333"]) * rng.randrange(1, 40) + rng.choice("ab")


def test_a_directory_is_a_dict_through_many_compactions():
    rng, directory, model = random.Random(1), Directory(str), {}
    for step in range(20_000):
        key = rng.choice([drawn(rng)] * 20 + [""])
        assert directory.get(key) == model.get(key, -1)
        model[key] = -1 if model.get(key, -1) >= 0 else step
        directory.set(key, model[key])
    directory.set("\ud800", 1)
    assert directory.get("\ud800") == -1
    assert len(directory) == sum(number >= 0 for number in model.values())


def test_a_detached_packer_keeps_its_keys_while_ids_are_reused():
    rng, forest = random.Random(2), Forest(str)
    keys = sorted({drawn(rng) for _ in range(200)})
    forest.load(keys, [None] * len(keys))
    packer = forest._core.packer()
    packer.detach()
    for turn in range(20):
        forest.many.erase(forest.roots())
        forest.many.add(fresh := [f"{key}{turn}" for key in keys])
        assert forest.many.root(fresh) == fresh
    forest._check()
    assert sorted(packer.take(len(keys))[0]) == keys
