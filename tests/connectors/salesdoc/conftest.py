"""Most tests use a server that does not limit the rate of writes."""

import pytest

from tests.connectors.salesdoc.site import open_site


@pytest.fixture
def site(local_gate):
    with open_site(local_gate) as site:
        site.sim.quirks.write_rate = None
        yield site
