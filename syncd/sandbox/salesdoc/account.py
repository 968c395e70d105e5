"""The API user and its one live token."""

import secrets
from dataclasses import dataclass

from syncd.sandbox.salesdoc.quirks import Quirks
from syncd.sandbox.salesdoc.refusals import Refusal
from syncd.sandbox.salesdoc.values import Json

_USER_ID = "d0_9"


@dataclass
class Account:
    login: str
    password: str
    token: str | None = None

    def log_in(self, auth: Json, quirks: Quirks) -> Json:
        if auth.get("login") != self.login or not quirks.user_active:
            raise Refusal(401, "User not found")
        if auth.get("password") != self.password:
            raise Refusal(401, "Invalid login/password")
        self.replace_token()
        return {"userId": _USER_ID, "token": self.token}

    def replace_token(self) -> None:
        self.token = secrets.token_hex(16)

    def authenticate(self, auth: Json, quirks: Quirks) -> None:
        if self.token is None or auth.get("token") != self.token:
            raise Refusal(401, "Invalid token")
        user_id = auth.get("userId", _USER_ID if quirks.user_id_optional else None)
        if user_id != _USER_ID or not quirks.user_active:
            raise Refusal(401, "User not found")
