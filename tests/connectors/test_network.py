"""Reaching a system through proxies and over TLS, with real servers on loopback."""

import base64
import gzip
import os
import ssl
import time
from contextlib import ExitStack, closing
from pathlib import Path
from types import SimpleNamespace

import certifi
import pytest

from syncd.config.network import read_network
from syncd.connectors import tls
from syncd.connectors.fence import LockLost, guarding
from syncd.connectors.http import Http
from syncd.model.errors import BadReply, NoAnswer, NotSent, TimedOut
from syncd.model.masking import Mask
from syncd.setup.loading import load_setup
from tests.connectors.network import Certificate, answering, http_proxy, serving, silent, socks_proxy

SCHEMES = ["http", "https", "socks5", "socks5h"]
CONFIG = """
systems:
  erp: {{type: mexal, url: "{url}", username: U, password: hunter2, company: DEM, {settings}}}
  other: {{type: mexal, url: "{url}", username: U, password: hunter2, company: TWO}}
sync: {{product: {{from: erp, to: other}}}}
"""


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy") or name.startswith("SSL_CERT")]:
        monkeypatch.delenv(name)


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    erp, proxy, weak = Certificate(folder, "erp"), Certificate(folder, "proxy"), Certificate(folder, "weak", 1024)
    return SimpleNamespace(erp=erp, proxy=proxy, weak=weak)


@pytest.fixture
def serve():
    with ExitStack() as stack:
        yield lambda *arguments: stack.enter_context(serving(*arguments))


@pytest.fixture
def erp(serve, certificates):
    return serve(answering(), certificates.erp.context())


@pytest.fixture
def load(tmp_path):
    def load(url, dotenv="", **settings):
        (tmp_path / ".env").write_text(dotenv)
        given = ", ".join(f'{name}: "{value}"' for name, value in settings.items())
        (tmp_path / "syncd.yaml").write_text(CONFIG.format(url=url, settings=given))
        return load_setup(tmp_path / "syncd.yaml")

    return load


@pytest.fixture
def call(load):
    def call(url, dotenv="", **settings):
        with closing(Http(load(url, dotenv, **settings).systems["erp"].settings)) as http:
            return http.send("GET", url, {"Authorization": "hunter2"}).body

    return call


@pytest.fixture(params=SCHEMES)
def proxy(request, serve, erp, certificates):
    talk = socks_proxy if request.param.startswith("socks") else http_proxy
    proxy = serve(talk(erp.port), certificates.proxy.context() if request.param == "https" else None)
    address = f"{request.param}://ops:p%40ssword@127.0.0.1:{proxy.port}"
    proxy.dotenv = f"ALL_PROXY={address}\nSSL_CERT_FILE={certificates.proxy.file}"
    return proxy


@pytest.mark.parametrize(("setting", "part"), [("fingerprint", "fingerprint"), ("ca_file", "file")])
def test_behind_a_proxy_the_certificate_of_the_system_decides(call, erp, proxy, certificates, setting, part):
    with pytest.raises(NotSent, match=r"certificate of erp\.test is not trusted"):
        call("https://erp.test", proxy.dotenv, **{setting: getattr(certificates.proxy, part)})
    assert proxy.heard and not erp.heard
    assert call("https://erp.test", proxy.dotenv, **{setting: getattr(certificates.erp, part)}) == b"ok"
    told = b"".join(proxy.heard)
    assert b"hunter2" not in told and (b"p@ssword" in told or base64.b64encode(b"ops:p@ssword") in told)


def test_a_lock_that_is_lost_while_the_tunnel_is_built_stops_the_request(load, erp, proxy, certificates, monkeypatch):
    settings = load("https://erp.test", proxy.dotenv, ca_file=certificates.erp.file).systems["erp"].settings
    monkeypatch.setattr("time.clock_gettime", lambda _: 100.0 * len(proxy.heard))
    with closing(Http(settings)) as http, guarding(lambda: not proxy.heard), pytest.raises(LockLost):
        http.send("POST", settings.url, body=b"order")
    assert not erp.heard


def test_a_proxy_is_not_trusted_through_the_settings_of_the_system(call, serve, erp, certificates):
    proxy = serve(http_proxy(erp.port), certificates.proxy.context())
    with pytest.raises(NotSent, match=r"certificate of the proxy .*HTTPS_PROXY.* SSL_CERT_FILE"):
        call("https://erp.test", f"HTTPS_PROXY=https://127.0.0.1:{proxy.port}", ca_file=certificates.proxy.file)
    assert not proxy.heard


@pytest.mark.parametrize("scheme", ["http", "https", "socks5"])
@pytest.mark.parametrize(
    "talk", [silent, answering(b""), answering(b"SSH-2.0\r\n\r\n"), answering(b"HTTP/1.1 407 no p@ssword\r\n\r\n")]
)
def test_a_proxy_that_fails_is_named_and_nothing_counts_as_sent(call, serve, scheme, talk):
    with pytest.raises(NotSent, match=r"through the proxy 127.*ALL_PROXY.*NO_PROXY") as failure:
        call("https://erp.test", f"ALL_PROXY={scheme}://ops:p%40ssword@127.0.0.1:{serve(talk).port}", timeout="200ms")
    assert "ssword" not in str(failure.value)


def test_a_request_that_went_through_the_tunnel_may_have_arrived(call, serve, certificates):
    proxy = serve(http_proxy(serve(answering(b""), certificates.erp.context()).port))
    with pytest.raises(NoAnswer):
        call("https://erp.test", f"https_proxy=127.0.0.1:{proxy.port}", ca_file=certificates.erp.file)


def test_a_proxy_that_wants_a_login_is_not_taken_for_the_system(call, serve):
    proxy = serve(answering(b"HTTP/1.1 407 Login\r\nContent-Length: 0\r\n\r\n"))
    with pytest.raises(NotSent, match=r"HTTP_PROXY.* refuses the login"):
        call("http://erp.test", f"HTTP_PROXY=http://127.0.0.1:{proxy.port}")


@pytest.mark.parametrize(
    "value",
    [
        *(f"{scheme}://ops:s3cret@127.0.0.1:{{}}" for scheme in ("socks4", "socks", "ftp")),
        *("http://ops:s3cret#x@127.0.0.1:{}", "http://127.0.0.1:{}/s3cret@x", "http://ops:s3cret@[::1", "http://"),
        *("http://127.0.0.1:port", "http://127.0.0.1:99999", "http://127.0.0.1 :{}"),
    ],
)
def test_a_broken_proxy_variable_is_named_and_not_repeated(call, serve, value):
    with pytest.raises(NotSent, match=r"^ALL_PROXY .*http://.*NO_PROXY") as failure:
        call("https://erp.test", "ALL_PROXY=" + value.format(serve(silent).port))
    assert "s3cret" not in str(failure.value)


def test_a_proxy_is_not_used_for_loopback(call, erp, certificates):
    assert call(f"https://127.0.0.1:{erp.port}", "ALL_PROXY=ftp://", ca_file=certificates.erp.file) == b"ok"


@pytest.mark.parametrize(
    ("url", "direct", "proxied"),
    [
        ("https://a.erp.test", "* erp.test .erp.test *.erp.test A.ERP.test:443 https://a.erp.test", "rp.test [ ::1 ."),
        ("https://erp.test:9004", "x,erp.test erp.test:9004", "erp.test:443 http://erp.test a.erp.test"),
        ("https://192.0.2.7", "192.0.2.7 192.0.2.0/24 192.0.2.7:443", "192.0.2.70 192.0.3.0/24 ::/0"),
        ("https://[2001:db8::7]", "2001:db8::7 [2001:db8::7] 2001:db8::/32", "2001:db8::8 0.0.0.0/0"),
    ],
)
def test_no_proxy_takes_names_ports_and_networks(url, direct, proxied):
    def is_direct(entry):
        return not read_network({"ALL_PROXY": "proxy.test", "NO_PROXY": entry}, Path()).proxy_for(url)

    assert list(filter(is_direct, f"{direct} {proxied}".split())) == direct.split()


def test_the_environment_wins_over_the_file(monkeypatch):
    monkeypatch.setenv("HTTPS_PROXY", "outer.test")
    network = read_network({"https_proxy": "inner.test", "ALL_PROXY": "all.test"}, Path())
    assert [network.proxy_for(f"{s}://erp.test").value for s in ("https", "http")] == ["outer.test", "all.test"]


def test_the_password_of_a_proxy_is_a_secret_and_a_new_one_makes_a_new_connector(load):
    first, second = (load("https://erp.test", f"ALL_PROXY=ops:{word}@proxy.test") for word in ("p%40ssword", "other"))
    assert Mask(first.config.secrets)("p@ssword p%40ssword b3BzOnBAc3N3b3Jk") == "*** *** ***"
    assert first.systems["erp"].digest != second.systems["erp"].digest


@pytest.mark.parametrize("ciphers", ["AES128-SHA", "AES256-GCM-SHA384", "ECDHE-RSA-AES256-SHA"])
def test_a_server_with_older_ciphers_is_reached(call, serve, certificates, ciphers):
    url = f"https://127.0.0.1:{serve(answering(), certificates.erp.context(ciphers)).port}"
    assert call(url, ca_file=certificates.erp.file) == call(url, fingerprint=certificates.erp.fingerprint) == b"ok"


@pytest.mark.filterwarnings("ignore:ssl.TLSVersion")
@pytest.mark.parametrize(("name", "version"), [("erp", "TLSv1"), ("weak", "TLSv1_2")])
def test_a_weak_server_names_the_setting_that_reaches_it(call, serve, certificates, name, version):
    certificate = getattr(certificates, name)
    context = certificate.context("ALL:@SECLEVEL=0")
    context.minimum_version = context.maximum_version = ssl.TLSVersion[version]
    url = f"https://127.0.0.1:{serve(answering(), context).port}"
    with pytest.raises(NotSent, match="`old_tls: true`"):
        call(url, ca_file=certificate.file)
    assert call(url, ca_file=certificate.file, old_tls=True) == b"ok"
    with pytest.raises(NotSent, match="not the pinned one"):
        call(url, fingerprint=certificates.proxy.fingerprint, old_tls=True)


def test_a_server_without_tls_is_named(call, serve):
    with pytest.raises(NotSent, match="does not speak TLS"):
        call(f"https://127.0.0.1:{serve(answering()).port}")


@pytest.mark.parametrize("variable", ["SSL_CERT_FILE", "SSL_CERT_DIR"])
def test_an_authority_is_named_in_the_file_or_the_environment(call, erp, certificates, variable, tmp_path, monkeypatch):
    url, path = f"https://127.0.0.1:{erp.port}", certificates.erp.file
    path = path.parent if variable == "SSL_CERT_DIR" else path
    with pytest.raises(NotSent, match="is not trusted"):
        call(url)
    with pytest.raises(NotSent, match=f"{variable} names .*nowhere, which is missing"):
        call(url, f"{variable}=nowhere")
    monkeypatch.setenv(variable, certifi.where() if variable == "SSL_CERT_FILE" else str(tmp_path))
    assert call(url, f"{variable}={os.path.relpath(path, tmp_path)}") == b"ok"
    monkeypatch.setenv(variable, str(path))
    assert call(url) == b"ok"


@pytest.mark.parametrize("platform", ["linux", "darwin"])  # the second takes the way through truststore
def test_the_store_of_the_machine_is_trusted_beside_the_public_one(call, erp, certificates, monkeypatch, platform):
    store = ssl.get_default_verify_paths()._replace(openssl_cafile=str(certificates.erp.file))
    monkeypatch.setattr(ssl, "get_default_verify_paths", lambda: store)
    monkeypatch.setattr(tls, "sys", SimpleNamespace(platform=platform))
    assert call(f"https://127.0.0.1:{erp.port}") == b"ok"
    if platform == "linux":
        public = ssl.create_default_context(cafile=certifi.where()).get_ca_certs(True)
        assert set(public) <= set(tls.trusting_context(read_network({}, Path())).get_ca_certs(True))


def test_what_follows_a_packed_reply_counts_toward_its_limit(load, serve):
    server = serve(answering(b"HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\n\r\n" + gzip.compress(b"{}") + bytes(9999)))
    settings = load(f"http://127.0.0.1:{server.port}").systems["erp"].settings
    with closing(Http(settings, 1000)) as http, pytest.raises(BadReply, match="larger than the limit"):
        http.send("GET", settings.url)


@pytest.mark.parametrize("encrypted", [False, True])
@pytest.mark.parametrize(
    ("start", "drop"),
    [(b"HTTP/1.1 200 OK\r\nX: ", b"x"), (b"", b"HTTP/1.1 100 Continue\r\n\r\n"), (b"HTTP/1.1 200 OK\r\n\r\n", b"x")],
)
def test_a_reply_that_trickles_for_ever_ends_at_the_timeout(call, serve, certificates, encrypted, start, drop):
    def trickle(connection, heard):
        answering(start)(connection, heard)
        while True:
            connection.sendall(drop)
            time.sleep(0.02)

    server = serve(trickle, certificates.erp.context() if encrypted else None)
    with pytest.raises(TimedOut, match="`timeout`"):
        call(f"http{'s' * encrypted}://127.0.0.1:{server.port}", ca_file=certificates.erp.file, timeout="500ms")
