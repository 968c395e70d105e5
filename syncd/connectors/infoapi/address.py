"""Finds the endpoint, which may differ from `url` by a trailing slash or the usual path."""

from urllib.parse import urlsplit

from syncd.connectors.http import Http, Redirected, Reply

_FORM = {"Content-Type": "application/x-www-form-urlencoded"}


class Address:
    """The API itself only ever answers 200, so a 404 or a redirect shows that a call did not reach it."""

    def __init__(self, url: str, http: Http) -> None:
        self._http = http
        parts = urlsplit(url)
        bare = parts.path.rstrip("/")
        paths = [f"{bare}/", bare] if bare else ["/infoapi/"]
        self._spellings = list(dict.fromkeys([url, *(parts._replace(path=path).geturl() for path in paths)]))

    def post(self, form: bytes) -> Reply:
        """Once a spelling has been answered, it is the only one."""
        misses: list[Reply | Redirected] = []
        for url in self._spellings:
            try:
                reply = self._http.send("POST", url, _FORM, form)
            except Redirected as redirect:
                misses.append(redirect)
                continue
            if reply.status == 200:
                self._spellings = [url]
            if reply.status != 404:
                return reply
            misses.append(reply)
        if isinstance(misses[0], Redirected):
            raise misses[0]
        return misses[0]
