"""The console's side of HTTP: the login, the headers, and handing each request to its page or action."""

import pkgutil
import re
from types import TracebackType
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote

import structlog
from tornado.web import HTTPError, RequestHandler

from syncd.model.errors import DatabaseDown, SyncdError
from syncd.model.text import printable
from syncd.operations.office.logins import SESSION_LASTS
from syncd.operations.status import overview
from syncd.web.console import rendering
from syncd.web.console.access import TooManyGuesses, Visitor, is_same
from syncd.web.console.visit import NotFound, Visit

if TYPE_CHECKING:
    from syncd.web.backend import Backend

# By the name of their function. They are imported at the first visit, which spares an unwatched daemon their memory.
PAGES = {
    "/": "overview",
    "/inbox": "inbox",
    "/inbox/(?P<id>[0-9a-f]+)": "case",
    "/holds": "holds",
    "/matches": "matches",
    "/search": "search",
    "/(?:records|links)/(?P<id>[0-9]+)": "record",
    "/records/(?P<id>[0-9]+)/undo": "undo",
    "/audit": "audit",
}
ACTIONS = ("mend", "decide", "answer", "undo", "pause", "resume", "audit")
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
SESSION, BROWSER, SAID = "syncd_session", "syncd_browser", "syncd_said"  # the cookies
_OWN_PATH = re.compile(r"/(?![/\\])[!-~]*")
_EXPLANATIONS = {
    400: ("That request cannot be read", "Go back, and try again."),
    401: ("Log in", "Ask whoever looks after syncd for a link. They make one with `syncd console`."),
    403: ("Nothing was changed", "That form is out of date, or came from another site. Reload the page and try again."),
    404: ("There is no such page", "What it showed may have been dealt with, or be no longer synced."),
    405: ("That cannot be done here", "Use the buttons on the console's pages."),
    429: ("Too many wrong passwords", "Wait a minute, and try again."),
    500: ("syncd has a fault", "Its log says more, under web.failed."),
    503: ("The database does not answer", "Nothing is lost. Try again in a moment."),
}

log = structlog.get_logger(__name__)


class ConsoleHandler(RequestHandler):
    def initialize(self, backend: "Backend") -> None:
        self.backend, self.access = backend, backend.access
        self.visitor: Visitor | None = None

    def set_default_headers(self) -> None:
        self.clear_header("Server")
        for name, value in HEADERS.items():
            self.set_header(name, value)

    def keep_cookie(self, name: str, value: str, seconds: float) -> None:
        """Lax, so that the link in an alert opens the page."""
        is_secure = self.request.headers.get("X-Forwarded-Proto", "").lower().startswith("https")
        self.set_cookie(name, value, max_age=int(seconds), httponly=True, secure=is_secure, samesite="Lax")

    async def admit(self) -> Visitor:
        header, token = self.request.headers.get("Authorization", ""), self.get_cookie(SESSION)
        self.visitor = await self.backend.for_visitor(self.access.by_session, token) if token else None
        if not self.visitor and self.access.takes_passwords and header.lower().startswith("basic "):
            self.visitor = await self._by_password(header)
        if not self.visitor:
            raise HTTPError(401)
        if self.request.method == "POST":
            is_foreign = self.request.headers.get("Sec-Fetch-Site", "same-origin") not in ("same-origin", "none")
            if is_foreign or not is_same(self.get_body_argument("csrf", "").encode(), self.visitor.form_token.encode()):
                raise HTTPError(403)
        return self.visitor

    async def _by_password(self, header: str) -> Visitor | None:
        offered, caller = self.get_cookie(BROWSER), str(self.request.remote_ip)
        mark = await self.backend.for_visitor(self.access.browser_mark) if offered else ""
        is_known = bool(offered) and is_same(str(offered).encode(), mark.encode())
        if not await self.access.check_password(header, caller, is_known):
            log.warning("console.refused", caller=caller)
            return None
        if not is_known:
            self.keep_cookie(BROWSER, await self.backend.for_visitor(self.access.browser_mark), 365 * 86400)
        return await self.backend.for_visitor(self.access.by_password)

    def visit(self, visitor: Visitor, given: dict[str, list[bytes]], **in_path: str) -> Visit:
        arguments = {name: [value.decode(errors="replace") for value in values] for name, values in given.items()}
        engine = self.backend.engine().used_by(visitor.person)
        return Visit(engine, self.request.path, arguments | {name: [value] for name, value in in_path.items()})

    def write_error(self, status_code: int, **details: Any) -> None:
        error = details.get("exc_info", (None, None))[1]
        status = {NotFound: 404, TooManyGuesses: 429, DatabaseDown: 503}.get(type(error), status_code)
        title, text = _EXPLANATIONS.get(status, _EXPLANATIONS[500])
        if status == 500 and isinstance(error, SyncdError):
            status, title, text = 409, "That could not be done", self.backend.engine().masked(str(error))
        self.set_status(status)
        if status == 401:
            scheme = "Basic" if self.access.takes_passwords else "Link"  # a browser asks only for a scheme it knows
            self.set_header("WWW-Authenticate", f'{scheme} realm="syncd", charset="UTF-8"')
        if status == 429:
            self.set_header("Retry-After", 60)
        self.finish(rendering.render("message", title=title, text=text, visitor=self.visitor))

    def log_exception(
        self, typ: type[BaseException] | None, value: BaseException | None, tb: TracebackType | None
    ) -> None:
        """Tornado's own would log the query, and with it a token."""
        if isinstance(value, DatabaseDown):
            self.backend.outage.note(value)
        elif not isinstance(value, HTTPError | SyncdError | NotFound | TooManyGuesses):
            log.error("web.failed", endpoint="console", cause=str(value), exc_info=value)


class PageHandler(ConsoleHandler):
    page: str

    async def get(self, **in_path: str) -> None:
        visitor, said = await self.admit(), unquote(self.get_cookie(SAID, ""))
        self.write(await self.backend.for_visitor(self._render, visitor, said, in_path))
        if said:
            self.clear_cookie(SAID)

    head = get

    def _render(self, visitor: Visitor, said: str, in_path: dict[str, str]) -> str:
        visit = self.visit(visitor, self.request.query_arguments, **in_path)
        page = pkgutil.resolve_name(f"syncd.web.console.pages:{self.page}")(visit)
        state = page.shown.get("state") or overview(visit.engine.setup, visit.engine.database)
        return rendering.render(
            page.template, **{**page.shown, "state": state}, visit=visit, visitor=visitor, said=said
        )


class ActionHandler(ConsoleHandler):
    async def post(self, action: str) -> None:
        """Goes back to the page of the form, which then says what was done."""
        visitor = await self.admit()
        said = await self.backend.for_visitor(self._act, visitor, action)
        log.info("console.acted", action=action, person=visitor.person)
        self.keep_cookie(SAID, quote(printable(said)), 30)
        back = self.get_body_argument("back", "")
        self.redirect(back if _OWN_PATH.fullmatch(back) else "/", status=303)

    def _act(self, visitor: Visitor, action: str) -> str:
        visit = self.visit(visitor, self.request.body_arguments)
        return str(pkgutil.resolve_name(f"syncd.web.console.actions:{action}")(visit))


class Login(ConsoleHandler):
    async def get(self) -> None:
        """A link that has been used still leads in the browser that used it."""
        if token := await self.backend.for_visitor(self.access.start_session, self.get_query_argument("token", "")):
            self.keep_cookie(SESSION, token, SESSION_LASTS.total_seconds())
        else:
            await self.admit()
        self.redirect("/", status=303)


class Logout(ConsoleHandler):
    async def post(self) -> None:
        await self.admit()
        await self.backend.for_visitor(self.access.end_session, self.get_cookie(SESSION, ""))
        self.clear_cookie(SESSION)
        self.redirect("/", status=303)


class Static(ConsoleHandler):
    """Needs no login, since the page that asks for one has a style too."""

    def get(self, name: str) -> None:
        self.set_header("Content-Type", "text/css; charset=utf-8" if name.endswith(".css") else "image/svg+xml")
        self.set_header("Cache-Control", "no-cache")
        self.write((rendering.FOLDER / "static" / name).read_bytes())


CONSOLE_ROUTES: dict[str, type[RequestHandler]] = {
    **{path: type(name, (PageHandler,), {"page": name}) for path, name in PAGES.items()},
    f"/actions/({'|'.join(ACTIONS)})": ActionHandler,
    "/login": Login,
    "/logout": Logout,
    r"/static/(console\.css|icon\.svg)": Static,
}
