from contextlib import ExitStack

import pytest

from tests.daemon.site import SYSTEMS, Site


@pytest.fixture
def site(tmp_path, request):
    with ExitStack() as stack:
        site = Site(tmp_path, stack, getattr(request, "param", SYSTEMS))
        yield site
        for service in site.services:
            print(service.log_file.read_text())
