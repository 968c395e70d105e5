import socket
import ssl
from dataclasses import replace

import pytest
from structlog.testing import capture_logs

from syncd.daemon import listener
from syncd.daemon.broker import kombu_url, tls_options
from syncd.daemon.listener import flower_listener, web_listener
from syncd.model.errors import ConfigError, SyncdError


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as other:
        yield other.getsockname()[1]


@pytest.mark.parametrize(
    ("service", "choose", "variable"),
    [("FLOWER", flower_listener, "SYNCD_FLOWER_PORT"), ("WEB", web_listener, "SYNCD_HTTP_PORT")],
)
def test_a_part_moves_from_a_taken_default_port_but_not_a_chosen_one(
    taken_port, monkeypatch, service, choose, variable
):
    monkeypatch.setattr(listener, service, replace(getattr(listener, service), default_port=taken_port))
    with capture_logs() as logs, choose({}, None, None).open(may_move=True) as listening:
        address, port = listening.getsockname()
        assert address == "127.0.0.1"
        assert port != taken_port
    [warning] = logs
    assert (warning["log_level"], warning["address"]) == ("warning", f"http://127.0.0.1:{port}")
    with pytest.raises(SyncdError, match=f"the port is taken.*{variable}"):
        choose({variable: str(taken_port)}, None, None).open(may_move=True)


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
        flower_listener(environment, None, None)


@pytest.mark.parametrize("variable", ["SYNCD_HTTP_ADDRESS", "SYNCD_HTTP_PORT", "SYNCD_HOOK_TOKEN"])
def test_a_wrong_setting_of_the_web_part_is_named(variable):
    with pytest.raises(ConfigError, match=variable):
        web_listener({variable: "two words"}, None, None)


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
