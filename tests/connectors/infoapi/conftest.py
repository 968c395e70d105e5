"""Every test also checks that the connector repeated no call that it must not."""

import pytest

from tests.connectors.infoapi.site import Site


@pytest.fixture
def site(direct, world, make_gate):
    with Site(world, make_gate) as site:
        yield site
        assert not site.erp.repeats
        assert not site.erp.hasty_repeats
        assert not site.erp.reused_req_ids
