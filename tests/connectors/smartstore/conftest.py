from contextlib import ExitStack, closing

import pytest

from syncd.connectors.smartstore import Smartstore
from syncd.sandbox.server import Server


@pytest.fixture
def site(new_shop):
    return new_shop()


@pytest.fixture
def connect(site, local_gate):
    """Each connector stands for a worker of its own."""
    with Server(site) as server, ExitStack() as opened:

        def connect(gate=local_gate, **changes):
            settings = Smartstore.Settings(**site.settings(server.url) | {"ca_file": server.ca_file} | changes)
            return opened.enter_context(closing(Smartstore(settings, gate(settings), None)))

        yield connect


@pytest.fixture
def shop(connect):
    return connect()


@pytest.fixture
def trade(direct, world, site):
    """An ERP that owns the catalogue, and the shop."""
    world.add("shop", site)
    world.flows = {entity: {"from": "erp", "to": "shop"} for entity in ("product", "price", "stock")}
    world.write_config()
    return world
