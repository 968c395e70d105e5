import pytest

from tests.fuzz.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_each_target_holds_for_its_seeds_and_their_starts(name):
    target, seeds = TARGETS[name]
    for seed in seeds:
        for end in range(len(seed), 0, -1 - len(seed) // 100):
            target(seed[:end])
