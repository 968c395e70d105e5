"""`syncd call`: any path below /webapi/risorse/, or a service."""

import re
from typing import Any
from urllib.parse import quote, unquote

from syncd.connectors.mexal.session import Session
from syncd.model.errors import ConfigError, Rejected
from syncd.model.rows import Answer


def call_by_hand(session: Session, target: str, data: Any, verb: str | None) -> Answer:
    path = re.sub("^/?(webapi/)?(risorse/)?", "", target)
    if "://" in path.partition("?")[0] or ".." in unquote(path.partition("?")[0]).split("/"):
        raise ConfigError("give a path below /webapi/risorse/, such as help or articoli?info=true, or servizi.")
    if path.startswith("servizi"):
        command = path.partition("/")[2]
        if not isinstance(data or {}, dict) or not (command or "cmd" in (data or {})):
            raise ConfigError("name the service, as in servizi/sviluppo_distinta_base, and give its data as JSON.")
        path, data = session.services, {"cmd": command, **(data or {})}
    else:
        path = quote(path, safe="/?&=,+%")
    try:
        reply, _ = session.call(verb or ("GET" if data is None else "POST"), path, body=data)
    except Rejected as refusal:
        return Answer(False, {"error": str(refusal)})
    if not reply.body:
        return Answer(True, {"status": reply.status, "location": reply.headers.get("Location")})
    return Answer(True, reply.content())
