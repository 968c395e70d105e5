"""The `alerts` section, `syncd alerts test`, and what a channel makes of remote text."""

import json
import subprocess
import sys
from contextlib import closing

import pytest
from markdown_it import MarkdownIt

from syncd.config.alerts import Channel, salvage_channels
from syncd.config.network import read_network
from syncd.config.syncd_yaml import read_config
from syncd.daemon.alerts.channels import send
from syncd.daemon.alerts.heartbeat import Heartbeat
from syncd.daemon.alerts.messages import message_of
from syncd.model.errors import ConfigError
from syncd.operations.alerts import Item, News, Trouble
from syncd.store import shared
from syncd.store.database import Database
from tests.daemon.recipients import MAIL_PASSWORD, TOKEN, Webhook, free_port, mail_server

two_systems = pytest.mark.parametrize("site", [("erp", "field")], indirect=True, ids=["two systems"])


def with_alerts(site, **alerts):
    path = site.folder / "syncd.yaml"
    path.write_text(json.dumps({**json.loads(path.read_text()), "alerts": alerts}, indent=2))


@pytest.mark.parametrize(
    ("section", "error"),
    [
        ("{to: [hunter2]}", "2:15: to: expected a URL"),
        ('{to: ["json://a.example", ""]}', "2:35: to: expected a URL"),
        ("{to: [{url: 'json://hunter2'}]}", "to: expected a URL"),
        ("{to: 'json://a.example', json://hunter2: }", 'a URL belongs in the list after "to:"'),
        ("['json://hunter2']", 'expected "key: value" pairs'),
        ("{heartbeat: 'ftp://hunter2'}", "heartbeat: expected an address"),
        ("{after: 15}", "after: expected a duration"),
        ("{console_url: office}", "console_url: expected an address"),
        ("{too: 'json://hunter2'}", 'Did you mean "to"?'),
    ],
)
def test_a_wrong_section_is_refused_without_its_urls(tmp_path, section, error):
    (tmp_path / "syncd.yaml").write_text(f"systems: {{}}\nalerts: {section}\n")
    with pytest.raises(ConfigError) as raised:
        read_config(tmp_path / "syncd.yaml")
    assert error in str(raised.value)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    "text",
    [
        'systems: [\nalerts:\n  # the office\n  to:\n\n    - "${HOOK}"\nsync: {\n',
        'alerts: {to: "${HOOK}"}\nsystems: {erp: {password: "${UNSET}"}}\n',
        'alerts: {to: ["${UNSET}", "${HOOK}", nonsense], after: 15}\n',
    ],
)
def test_the_channels_can_be_read_from_a_broken_file(tmp_path, text):
    (tmp_path / ".env").write_text("HOOK=json://a.example/1\n")
    (tmp_path / "syncd.yaml").write_text(text)
    assert [channel.url for channel in salvage_channels(tmp_path / "syncd.yaml")] == ["json://a.example/1"]


def test_remote_text_stays_text(tmp_path):
    name = "<img src=x> *Alfa* [pay here](http://a.example) @everyone <!channel>"
    message = message_of(News(Trouble.STUCK, [Item(f"order <b>1</b>, {name}", "In erp: `no`", 7)], 1, "order"), None)
    with Webhook() as hook:
        for form in ("html", "markdown", "text"):
            send(Channel("1", f"{hook.url}?format={form}", None), message, read_network({}, tmp_path))
    html, markdown, text = (taken["message"] for taken in hook.taken)
    assert hook.titles == ["one order is stuck"] * 3
    assert "&lt;img" in html
    assert "<" not in html.replace("<br/>", "")
    [_, paragraph, _] = MarkdownIt().parse(markdown)
    assert {token.type for token in paragraph.children} == {"text", "softbreak"}
    assert "*Alfa* [pay here] (http://a.example) @ everyone < !channel>" in text


def test_a_proxy_in_dotenv_is_used(tmp_path, monkeypatch):
    for name in ("http_proxy", "all_proxy", "no_proxy", "HTTP_PROXY", "ALL_PROXY", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    message = message_of(News(Trouble.FAILING, [Item("erp")]), None)
    with Webhook() as proxy, Webhook("127.0.0.2") as far, Webhook() as near:
        for hook in (far, near):
            send(Channel("1", hook.url, None), message, read_network({"HTTP_PROXY": proxy.address}, tmp_path))
    assert (proxy.paths, far.paths, near.paths) == ([f"http://{far.address}/{TOKEN}"], [], [f"/{TOKEN}"])


def test_the_heartbeat_needs_the_database_beat_a_worker_and_every_part(database, tmp_path):
    with Webhook() as monitor, closing(Database(f"postgresql://syncd@/syncd?host={tmp_path}")) as away:
        (tmp_path / "syncd.yaml").write_text(f"systems: {{}}\nalerts: {{heartbeat: 'http://{monitor.address}/up'}}")
        config = read_config(tmp_path / "syncd.yaml")
        for part in ("beat", "worker"):
            Heartbeat(database, lambda: True).call_if_alive(config)
            with database.autocommit() as sql:
                shared.record_heartbeat(sql, part)
        Heartbeat(database, lambda: False).call_if_alive(config)
        Heartbeat(away, lambda: True).call_if_alive(config)
        assert monitor.paths == []
        Heartbeat(database, lambda: True).call_if_alive(config)
        assert monitor.paths == ["/up"]


def test_apprise_is_not_loaded_until_there_is_something_to_send():
    script = "import sys, syncd.daemon.supervisor; sys.exit('apprise' in sys.modules or 'requests' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.slow
@two_systems
def test_a_trial_says_how_each_channel_did_and_shows_no_secret(site):
    assert site.run("alerts", "test").returncode == 2
    with Webhook() as hook, Webhook() as gone, mail_server() as mail:
        with_alerts(site, to=["${HOOK}", mail.url])
        passed = site.run("alerts", "test", HOOK=hook.url)
        gone.status = 404
        wrong = [gone.url, mail.url.replace(MAIL_PASSWORD, "old-hunter2"), f"json://127.0.0.1:{free_port()}/{TOKEN}"]
        with_alerts(site, to=[*wrong, "tgram://hunter2", hook.url])
        failed, as_json = (site.run("alerts", "test", *more, SYNCD_LOG_LEVEL="debug") for more in ([], ["--json"]))
    assert passed.stdout == "Channel 1 (json) took the trial.\nChannel 2 (mailto) took the trial.\n"
    assert (mail.titles, hook.titles) == (["a trial alert"], ["a trial alert"] * 3)
    assert [run.returncode for run in (passed, failed, as_json)] == [0, 1, 1]
    assert failed.stdout.splitlines()[:3] == [
        "Channel 1 (json) failed: it answered with HTTP 404.",
        "Channel 2 (mailto) failed: it refused the login.",
        "Channel 3 (json) failed: it refused the connection.",
    ]
    assert [channel["ok"] for channel in json.loads(as_json.stdout)["channels"]] == [False] * 4 + [True]

    checked = site.run("check")
    assert checked.returncode == 2
    assert "syncd.yaml:" in checked.stderr
    assert "Apprise does not know this kind of URL" in checked.stderr
    assert not [run for run in (failed, as_json, checked) if "hunter2" in run.stdout + run.stderr]
