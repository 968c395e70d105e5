"""A person at the console, with a client that follows links and presses buttons as a browser would."""

import html
import re
from contextlib import contextmanager
from html.parser import HTMLParser

from tests.web.morning import LOGIN
from tests.web.serving import Web, heartbeat


class Screen(HTMLParser):
    """A page's visible text, its links, and its buttons with what each would send."""

    def __init__(self, answer):
        super().__init__()
        self.status, self.source, self.links, self.buttons = answer.status_code, answer.text, [], []
        self._form, self._open = {}, []
        self.feed(answer.text)
        self.text = " ".join(html.unescape(re.sub(r"<[^>]*>", " ", answer.text)).split())

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag == "form":
            self._form = {"": given["action"]}
        elif tag == "input" and (given.get("type") == "hidden" or "checked" in given):
            self._form[given["name"]] = given["value"]
        elif tag == "a":
            self._open = ["", given["href"]]
            self.links.append(self._open)
        elif tag in ("button", "summary"):
            self._open = ["", self._form, {given["name"]: given["value"]} if "name" in given else {}]
            self.buttons.append(self._open)

    def handle_endtag(self, tag):
        if tag in ("a", "button", "summary"):
            self._open[0], self._open = " ".join(self._open[0].split()), []

    def handle_data(self, data):
        if self._open:
            self._open[0] += data

    def form_of(self, label):
        """The path and the fields that the first button which starts with these words would send."""
        found = [{**form, **own} for text, form, own in self.buttons if text.startswith(label)]
        assert found, (label, [button[0] for button in self.buttons], self.text)
        return found[0].pop(""), found[0]


class Office:
    def __init__(self, web):
        self.web, self.client = web, web.client
        self.client.auth = LOGIN

    def open(self, path, **query):
        heartbeat(self.web.world, "beat", "worker")
        screen = Screen(self.client.get(path, params=query or None))
        assert screen.status == 200, screen.text
        return screen

    def follow(self, screen, label):
        return self.open(next(path for text, path in screen.links if text.startswith(label)))

    def find(self, text, label):
        return self.follow(self.open("/search", q=text), label)

    def press(self, screen, label, **typed):
        path, fields = screen.form_of(label)
        return Screen(self.client.post(path, data=fields | typed, follow_redirects=True))


@contextmanager
def at_the_console(world):
    with Web(world, login=":".join(LOGIN)) as web:
        yield Office(web)
