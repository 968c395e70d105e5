from functools import partial

import pytest

from tests.stories.terminal import command


@pytest.fixture
def syncd(world):
    world.flows = {"product": {"between": ["erp", "field"]}}
    world.write_config()
    return partial(command, world)
