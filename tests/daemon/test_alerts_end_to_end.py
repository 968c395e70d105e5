"""Real daemons tell a real webhook and mail server."""

import gzip
import json

import pytest

from tests.daemon.recipients import Webhook, mail_server
from tests.daemon.site import eventually

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("site", [("erp", "field")], indirect=True, ids=["two systems"])]


def configure(site, **alerts):
    site.configure()
    path = site.folder / "syncd.yaml"
    sections = {**json.loads(path.read_text()), "alerts": {"after": "8s", **alerts}}
    path.write_text("".join(f"{name}: {json.dumps(section)}\n" for name, section in sections.items()))
    return path


def start(site, command):
    daemon = site.start(command, "--concurrency", "2", SYNCD_LOG_LEVEL="debug")
    eventually(daemon.started)
    return daemon


def stop(daemon):
    daemon.process.terminate()
    assert daemon.process.wait() == 0
    assert daemon.events("part.killed") == daemon.events("alert.look_failed") == []


def test_a_stuck_order_and_a_broken_file_reach_each_channel_once_across_workers_and_restarts(site):
    site.erp.add_product("TEA", "Green tea")
    site.erp.add_customer("Bar Alfa")
    with Webhook() as hook, Webhook() as hanging, mail_server() as mail:
        hanging.answering.clear()
        (site.folder / ".env").write_text(f"HOOK={hook.url}\nMAIL={mail.url}\n")
        path = configure(site, to=[hanging.url, "${HOOK}", "${MAIL}"])

        def have_heard(*titles):
            eventually(lambda: min(len(hook.titles), len(mail.titles)) >= len(titles))
            return hook.titles == mail.titles == list(titles)

        daemon, second = start(site, "run"), start(site, "worker")
        eventually(lambda: site.field.products and site.field.customers)
        assert site.run("pause", "erp").returncode == 0
        site.field.place_order("Bar Alfa", {"TEA": 2}, {"TEA": 10})
        [warning] = eventually(lambda: daemon.events("document.stuck") + second.events("document.stuck"))
        stuck, arrived = (f"order {warning['key']} is {state}" for state in ("stuck", "no longer stuck"))
        assert have_heard(stuck)
        for body in (hook.taken[0]["message"], mail.taken[0].get_body().get_content()):
            assert f"Bar Alfa, {warning['amount']}" in body
            assert "It has not reached erp. erp is paused." in body
            assert f"{daemon.url('http')}/links/" in body

        sound = path.read_text()
        path.write_text(sound.replace("sync:", "sync: ["))
        broken, no_start = "a file is broken", "the daemon cannot start on a broken file"
        assert have_heard(stuck, broken)
        stop(second)
        stop(daemon)
        hanging.status = 500
        hanging.answering.set()
        failed_starts = [site.run("run") for _ in range(2)]
        assert [run.returncode for run in failed_starts] == [2, 2]
        assert have_heard(stuck, broken, no_start)

        path.write_text(sound)
        daemon = start(site, "run")
        mended = "the files are sound again", "the daemon runs again"
        assert have_heard(stuck, broken, no_start, *mended)
        assert site.run("backup", "now.backup").returncode == 0
        hanging.status = 200
        assert site.run("resume").returncode == 0
        assert have_heard(stuck, broken, no_start, *mended, arrived)
        eventually(lambda: hanging.titles == hook.titles)
        stop(daemon)

    assert len(site.erp.orders) == 1
    assert sum(len(service.events("document.stuck")) for service in site.services) == 1
    left = [service.log_file.read_text() for service in site.services] + [run.stderr for run in failed_starts]
    left.append(gzip.decompress((site.folder / "now.backup").read_bytes()).decode())
    assert not [text for text in left if "hunter2" in text]
    stored = (file for file in (site.folder / ".syncd").rglob("*") if file.is_file())
    assert not [file for file in stored if any(word in file.read_bytes() for word in (b"n-hunter2", b"l-hunter2"))]


def test_the_heartbeat_is_called_only_while_every_part_is_alive(site):
    with Webhook() as monitor, Webhook() as hook:
        configure(site, to=hook.url, heartbeat=f"http://{monitor.address}/ping-hunter2", after="1s")
        worker = start(site, "worker")
        eventually(lambda: "syncd itself is failing" in hook.titles)
        assert monitor.paths == []

        beat = site.start("beat")
        eventually(lambda: len(monitor.paths) > 2 and "syncd itself works again" in hook.titles)
        assert set(monitor.paths) == {"/ping-hunter2"}
        monitor.status = 404
        assert eventually(lambda: worker.events("heartbeat.away"))[0]["cause"] == "it answered with HTTP 404."
        stop(beat)
        stop(worker)
    assert "hunter2" not in worker.log_file.read_text()
