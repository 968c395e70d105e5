"""The daemon's own processes, behind a proxy that only .env names."""

import json
from hashlib import sha256
from ssl import PEM_cert_to_DER_cert
from urllib.parse import urlsplit

import pytest

from tests.connectors.network import Certificate, http_proxy, serving
from tests.daemon.site import eventually


@pytest.mark.slow
@pytest.mark.parametrize("site", [["erp", "field"]], indirect=True)
def test_workers_use_the_proxy_and_the_authority_in_the_file(site):
    config = json.loads((site.folder / "syncd.yaml").read_text())
    erp, certificate = config["systems"]["erp"], Certificate(site.folder, "proxy")
    port, pem = urlsplit(erp["url"]).port, (site.folder / erp.pop("ca_file")).read_text()
    erp |= {"url": "https://erp.test", "fingerprint": sha256(PEM_cert_to_DER_cert(pem)).hexdigest()}
    (site.folder / "syncd.yaml").write_text(json.dumps(config))
    site.environment = {name: value for name, value in site.environment.items() if not name.lower().endswith("_proxy")}
    site.erp.add_product("TEA", "Green tea", unit="PZ")
    with serving(http_proxy(port), certificate.context()) as proxy:
        (site.folder / ".env").write_text(
            f"HTTPS_PROXY=https://ops:s3cret@127.0.0.1:{proxy.port}\nSSL_CERT_FILE=proxy/certificate.pem\n"
        )
        daemon = site.start("run", SYNCD_FLOWER_AUTH="ops:hunter2")
        eventually(lambda: daemon.started() and site.field.products)
    assert proxy.heard[0].startswith(b"CONNECT erp.test:443 ")
    assert [daemon.flower("/metrics", auth=login).status_code for login in (None, ("ops", "hunter2"))] == [401, 200]
    assert daemon.flower("/broker", auth=("ops", "hunter2")).status_code == 200  # Redis needs no address
    assert "s3cret" not in daemon.log_file.read_text()
