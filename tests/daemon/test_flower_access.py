"""What Flower takes from a stranger, and where it sends the broker's password."""

import asyncio
import socket

import httpx
import pytest
from celery import Celery
from tornado.httpclient import AsyncHTTPClient

from syncd.daemon.flower import broker_api, listen, make_flower
from syncd.model.errors import ConfigError
from tests.connectors.network import answering, serving, silent

LOGIN = ("ops", "hunter2")


def visit(visitor, scheme="amqps", api=None, login="ops:hunter2"):
    """Runs `visitor(client)` against Flower, whose broker never answers."""

    async def main():
        app = Celery(broker=f"{scheme}://mq:s3cret@127.0.0.1:{broker.port}/shop", set_as_current=False)
        flower, listening = make_flower(app, list, login, api), socket.create_server(("127.0.0.1", 0))
        server = listen(flower, listening)
        try:
            with httpx.Client(base_url=f"http://127.0.0.1:{listening.getsockname()[1]}", trust_env=False) as client:
                return await asyncio.to_thread(visitor, client)
        finally:
            server.stop()
            await server.close_all_connections()

    with serving(silent) as broker:
        return asyncio.run(main())


def queue_pages(client):
    return [client.get(path, auth=LOGIN).text for path in ("/broker", "/api/queues/length")]


@pytest.mark.parametrize("scheme", ["amqp", "amqps"])
def test_without_an_address_the_management_api_is_not_called(monkeypatch, scheme):
    called = []
    monkeypatch.setattr(AsyncHTTPClient, "fetch", lambda _, url, **options: called.append(url))
    pages = visit(queue_pages, scheme)
    assert not called
    assert ["SYNCD_FLOWER_BROKER_API" in page and "s3cret" not in page for page in pages] == [True, True]


def test_with_an_address_the_queues_are_read_there():
    reply = b'HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n[{"name": "celery", "messages": 4711}]'
    with serving(answering(reply)) as management:
        api = broker_api({"SYNCD_FLOWER_BROKER_API": f"http://127.0.0.1:{management.port}"})
        assert ["4711" in page for page in visit(queue_pages, api=api)] == [True, True]
    assert management.heard[0].startswith(b"GET /api/queues/shop ")
    with pytest.raises(ConfigError, match="SYNCD_FLOWER_BROKER_API must be"):
        broker_api({"SYNCD_FLOWER_BROKER_API": "mq.test"})


def test_only_the_health_check_needs_no_login():
    def statuses(client):
        logins, paths = (None, ("ops", "wrong"), ("ops", "é"), LOGIN), ("/metrics", "/nowhere", "/healthcheck")
        return [[client.get(path, auth=login).status_code for path in paths] for login in logins]

    assert visit(statuses) == [[401, 401, 200]] * 3 + [[200, 404, 200]]
    assert visit(lambda client: client.get("/metrics").status_code, login=None) == 200


@pytest.mark.parametrize(
    ("login", "path", "status"),
    [("ops:hunter2", "/tasks/datatable", b"401"), ("ops:hunter2", "/healthcheck", b"400"), (None, "/tasks", b"400")],
)
@pytest.mark.parametrize("length", ["Content-Length: 90000000\r\n", "Transfer-Encoding: chunked\r\n\r\n55d4a80"])
def test_a_large_body_is_refused_before_it_is_sent(login, path, status, length):
    def announce(client):
        with socket.create_connection(("127.0.0.1", client.base_url.port), timeout=30) as caller:
            caller.sendall(f"POST {path} HTTP/1.1\r\nHost: flower\r\n{length}\r\n".encode())
            return caller.makefile("rb").read()  # until Flower hangs up

    assert visit(announce, login=login).split()[1] == status
