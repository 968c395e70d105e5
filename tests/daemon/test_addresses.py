import socket
import ssl

import pytest

from syncd.daemon import listener
from syncd.daemon.broker import kombu_url, tls_options
from syncd.daemon.listener import choose_listener
from syncd.model.errors import ConfigError, SyncdError


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as other:
        yield other.getsockname()[1]


def test_flower_moves_from_a_taken_default_port_but_not_from_a_chosen_one(taken_port, monkeypatch):
    monkeypatch.setattr(listener, "DEFAULT_PORT", taken_port)
    with choose_listener({}, None, None).open(may_move=True) as listening:
        address, port = listening.getsockname()
        assert address == "127.0.0.1"
        assert port != taken_port
    with pytest.raises(SyncdError, match="the port is taken"):
        choose_listener({"SYNCD_FLOWER_PORT": str(taken_port)}, None, None).open(may_move=True)


@pytest.mark.parametrize(
    ("environment", "complaint"),
    [
        ({"SYNCD_FLOWER_ADDRESS": "0.0.0.0"}, "Set SYNCD_FLOWER_AUTH"),
        ({"SYNCD_FLOWER_ADDRESS": "everywhere"}, "Use an IP address"),
        ({"SYNCD_FLOWER_AUTH": "ops:"}, "must be user:password"),
        ({"SYNCD_FLOWER_PORT": "70000"}, "SYNCD_FLOWER_PORT"),
    ],
)
def test_wrong_settings_for_flower_are_refused(environment, complaint):
    with pytest.raises(ConfigError, match=complaint):
        choose_listener(environment, None, None)


def test_a_broker_url_may_be_spelt_for_valkey():
    assert kombu_url(" valkey://:a;b@broker/1\n") == "redis://:a%3Bb@broker/1"


@pytest.mark.parametrize("url", ["broker:6379", "redis://:let/mein@broker", "amqp://u:letmein@broker:port"])
def test_a_malformed_broker_url_is_refused_without_being_repeated(url):
    with pytest.raises(ConfigError, match="BROKER_URL") as refusal:
        kombu_url(url)
    assert "mein" not in str(refusal.value)


def test_a_broker_certificate_is_verified():
    assert tls_options("rediss://broker?ssl_ca_certs=ca.pem") == {
        "ssl_cert_reqs": ssl.CERT_REQUIRED,
        "ssl_ca_certs": "ca.pem",
    }
    assert tls_options("amqps://broker")["cert_reqs"] == ssl.CERT_REQUIRED
