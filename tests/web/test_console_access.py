"""Who gets into the console, and what a stranger or another site can do to it."""

import asyncio
import base64
import re

import pytest

from syncd.store import shared
from syncd.web.console import access
from syncd.web.console.handlers import ACTIONS, PAGES
from tests.stories.terminal import command
from tests.web.morning import LOGIN
from tests.web.office import Screen, at_the_console
from tests.web.serving import BEARER, Web

PATHS = [re.sub(r"\(\?P<id>.*?\)", "1", path).replace("(?:records|links)", "links") for path in PAGES]


@pytest.fixture(autouse=True)
def quick_refusals(monkeypatch):
    monkeypatch.setattr(access, "FIRST_DELAY", 0)


def link_for(world, web, *arguments):
    with world.database.autocommit() as sql:
        shared.announce(sql, {"http": str(web.client.base_url).rstrip("/")})
    return command(world, "console", *arguments, "--json")["url"]


def is_paused(world):
    with world.database.autocommit() as sql:
        return bool(shared.paused(sql))


@pytest.mark.parametrize("login", [None, ":".join(LOGIN)])
def test_nothing_is_shown_or_done_without_a_login(world, login):
    strangers = [{}, {"headers": BEARER}, {"auth": ("office", "guess")}, {"auth": ("", "")}]
    strangers += [{"headers": {"Cookie": "syncd_session=guess"}}, {"headers": {"Authorization": "Basic %%%"}}]
    with Web(world, login=login) as web:
        for stranger in strangers:
            answers = [web.client.get(path, **stranger) for path in (*PATHS, "/login?token=guess")]
            answers += [web.client.post(f"/actions/{action}", **stranger) for action in ACTIONS]
            assert {answer.status_code for answer in answers} == {401}
        assert answers[0].headers["WWW-Authenticate"].startswith("Basic") == bool(login)
        assert "syncd console" in answers[0].text
        assert web.client.get("/metrics").status_code == 200
    assert not is_paused(world)


def test_a_link_works_once_and_its_session_until_it_ends(world):
    with Web(world) as web:
        link = link_for(world, web, "--user", "sales")
        first = web.client.get(link, headers={"X-Forwarded-Proto": "https"})
        assert (first.status_code, first.headers["Location"]) == (303, "/")
        assert {"HttpOnly", "SameSite=Lax", "Secure"} <= set(first.headers["Set-Cookie"].split("; "))
        assert web.client.get(link).status_code == 401

        link = link_for(world, web, "--user", "sales")
        assert web.client.get("/", headers={"Cookie": f"syncd_session={link.partition('=')[2]}"}).status_code == 401
        screen = Screen(web.client.get(link, follow_redirects=True))
        assert "Logged in as sales" in screen.text
        cookie = {"Cookie": f"syncd_session={web.client.cookies['syncd_session']}"}
        path, fields = screen.form_of("Log out")
        web.client.post(path, data=fields)
        assert web.client.get("/", headers=cookie).status_code == 401


def test_links_and_sessions_run_out_and_are_not_stored_as_they_are(world):
    with Web(world) as web:
        web.client.get(link_for(world, web))
        link = link_for(world, web)
        with world.database.autocommit() as sql:
            stored = str(sql.tuples("select * from login"))
            sql.run("update login set expires_at = expires_at - interval '11 minutes'")
            assert web.client.get("/").status_code == 200
            sql.run("update login set expires_at = expires_at - interval '12 hours' where not is_link")
        assert link.partition("=")[2] not in stored
        assert web.client.cookies["syncd_session"] not in stored
        assert [web.client.get(path).status_code for path in ("/", link)] == [401, 401]


def test_no_link_is_made_while_no_console_runs(world):
    with pytest.raises(Exception, match="the console is not running"):
        command(world, "console")


def test_only_a_form_of_the_console_itself_acts(world):
    with at_the_console(world) as office:
        path, fields = office.open("/").form_of("Pause all")
        forged = [
            office.client.post(path, data=fields | {"csrf": ""}),
            office.client.post(path, data=fields | {"csrf": "0" * 64}),
            office.client.post(path, params=fields),
            office.client.post(path, data=fields, headers={"Sec-Fetch-Site": "same-site"}),
        ]
        assert [answer.status_code for answer in forged] == [403] * 4
        assert office.client.get(path, params=fields).status_code == 405
        office.client.get(link_for(world, office.web))  # another person's token is of no use either
        assert office.client.post(path, data=fields).status_code == 403
        assert not is_paused(world)

        office.client.cookies.clear()
        for back in ("//elsewhere.example", "/\\elsewhere.example", "https://elsewhere.example"):
            assert office.client.post(path, data=fields | {"back": back}).headers["Location"] == "/"
        assert is_paused(world)


def test_guesses_take_turns_ever_more_slowly_but_hold_up_no_known_browser(monkeypatch):
    waits, gate = [], access.Access(None, "office:right")

    async def note(seconds):
        waits.append(seconds)

    def sends(password, caller="stranger", is_known=False):
        header = f"Basic {base64.b64encode(f'office:{password}'.encode()).decode()}"
        return asyncio.run(gate.check_password(header, caller, is_known))

    monkeypatch.setattr(access, "FIRST_DELAY", 0.25)
    monkeypatch.setattr(access, "monotonic", lambda: 100)
    monkeypatch.setattr(access, "sleep", note)
    assert [sends(password) for password in ("a", "b", "c", "right", "d", "e", "f", "g", "h")].count(True) == 1
    assert waits == [0.25, 0.75, 1.75, 1.75, 3.75, 5.75, 7.75, 9.75, 11.75]
    with pytest.raises(access.TooManyGuesses):
        sends("right")
    assert (sends("right", is_known=True), sends("right", "colleague"), waits[-2:]) == (True, True, [0, 0])


def test_what_a_system_says_stays_text(world):
    name = '<script>alert(1)</script> "><img src=x> {{ 7*7 }} `syncd <b>`'
    world.erp.quirks.verify_check_digits = True
    world.erp.add_product("TEA", "<b>Green tea")
    world.sync()
    world.field.add_customer(name, vat="IT12345678901")
    world.field.place_order(name, {"TEA": 1}, {"TEA": 5})
    world.sync()
    with at_the_console(world) as office:
        found = office.open("/search", q=name)
        screens = [office.open("/inbox"), found, office.follow(found, "Order"), office.follow(found, "<script>")]
        for screen in screens:
            assert "<script>alert(1)</script>" in screen.text
            assert not re.search(r"<script|<img src=x|<b>(Green|`|</code>)| 49 ", screen.source)
            assert not re.search(r"""style=|(src|href|action)="(?![/#])|="//""", screen.source)
        policy = office.client.get("/").headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'none';")
    assert "script" not in policy and "unsafe" not in policy


def test_odd_addresses_get_a_page_and_no_fault(world):
    world.sync()
    with at_the_console(world) as office:
        for path in ("/search?q=%00%25_%5C%ff", "/search?q=a&page=-1", "/inbox?part=99999999999&page=x", "/inbox/0"):
            office.open(path)
        for path in ("/links/7", "/records/" + "9" * 30, "/records/7/undo?run=x"):
            assert office.client.get(path).status_code == 404
        _, fields = office.open("/").form_of("Pause all")
        posts = {action: office.client.post(f"/actions/{action}", data=fields | {"system": "x"}) for action in ACTIONS}
    assert {action: answer.status_code for action, answer in posts.items()} == {
        "mend": 404,
        "decide": 409,
        "answer": 303,
        "undo": 404,
        "pause": 409,
        "resume": 409,
        "audit": 303,
    }
