"""One seeded suite, against the brute-force model, for every way to reach a forest."""

import pytest

from support.scenario import ALL_COLUMNS, COLUMNS, Scenario


@pytest.mark.parametrize(
    ("seed", "key_type", "huge"), [(1, int, False), (2, str, False), (3, int, True)]
)
def test_random_calls_agree_with_the_model(subject, seed, key_type, huge):
    before = subject.client and subject.client.status()
    forest = subject.forest(key_type, COLUMNS)
    Scenario(forest, seed, key_type, huge=huge).run(400 if subject.client else 1000)
    subject.check(forest)
    if before and len(before.workers) > 1:
        assert subject.client.status().migrations > before.migrations + 10


@pytest.mark.parametrize("subject", ["tiny-nodes", "sync-3"], indirect=True)
@pytest.mark.parametrize(("seed", "key_type", "huge"), [(4, str, False), (5, int, True)])
def test_so_do_those_on_every_type_of_column(subject, seed, key_type, huge):
    forest = subject.forest(key_type, ALL_COLUMNS)
    scenario = Scenario(forest, seed, key_type, pool=50, huge=huge, columns=ALL_COLUMNS)
    scenario.run(300 if subject.client else 1000)
    subject.check(forest)
