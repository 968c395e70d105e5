"""Who is visiting the console, and whether a form really came from one of its pages."""

import base64
import hashlib
import hmac
from asyncio import sleep
from dataclasses import dataclass
from functools import cached_property
from time import monotonic

from syncd.operations.office import logins
from syncd.store.database import Database

FIRST_DELAY, LONGEST_DELAY = 0.25, 2.0  # seconds after a wrong password. Each further one doubles it
LONGEST_WAIT = 10.0  # a guess that would have to wait longer for its turn is not looked at
FORGIVEN_AFTER = 900.0


@dataclass(frozen=True)
class Visitor:
    person: str
    form_token: str  # each of their forms bears it, and no other site can know it
    has_session: bool


class TooManyGuesses(Exception):
    pass


class Access:
    def __init__(self, database: Database, login: str | None) -> None:
        """`login` is the user:password of HTTP Basic, if that is allowed."""
        self.takes_passwords = login is not None
        self._database, self._login = database, login or ""
        self._failures: dict[str, tuple[int, float]] = {}  # by caller: how many, and when the next guess is due

    async def check_password(self, header: str, caller: str, is_known: bool) -> bool:
        """A caller's guesses take turns, right or wrong, or a quick answer would give the right one away.

        A browser that `is_known` to have logged in before need not queue behind a stranger at the same proxy.
        """
        now = monotonic()
        count, due = self._failures.get(caller, (0, now))
        if not is_known and due - now > LONGEST_WAIT:
            raise TooManyGuesses
        if is_right := is_same(_offered(header), self._login.encode()):
            turn = now if is_known else due
        else:
            count = count if now - due < FORGIVEN_AFTER else 0
            turn = max(now, due) + min(FIRST_DELAY * 2 ** min(count, 10), LONGEST_DELAY)
            self._failures = {who: of for who, of in self._failures.items() if now - of[1] < FORGIVEN_AFTER}
            self._failures[caller] = count + 1, turn
        await sleep(max(turn - now, 0))
        return is_right

    def by_password(self) -> Visitor:
        return Visitor(self._login.partition(":")[0], self._signed("form", self._login), has_session=False)

    def by_session(self, token: str) -> Visitor | None:
        person = logins.person_of(self._database, token)
        return Visitor(person, self._signed("form", token), has_session=True) if person else None

    def start_session(self, link_token: str) -> str | None:
        return logins.start_session(self._database, link_token)

    def end_session(self, token: str) -> None:
        logins.end_session(self._database, token)

    def browser_mark(self) -> str:
        """What a browser is given to keep once it has sent the right password. It opens nothing by itself."""
        return self._signed("browser", self._login)

    def _signed(self, purpose: str, secret: str) -> str:
        return hmac.new(self._key, f"{purpose} {secret}".encode(errors="replace"), "sha256").hexdigest()

    @cached_property
    def _key(self) -> bytes:
        return logins.signing_key(self._database)


def is_same(one: bytes, other: bytes) -> bool:
    """In a time that tells nothing of either, not even its length."""
    return hmac.compare_digest(hashlib.sha256(one).digest(), hashlib.sha256(other).digest())


def _offered(header: str) -> bytes:
    try:
        return base64.b64decode(header.partition(" ")[2].strip(), validate=True)
    except ValueError:
        return b""
