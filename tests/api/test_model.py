"""One seeded suite, against the brute-force model, for every way to reach a forest."""

import pytest

from support.scenario import COLUMNS, Scenario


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
