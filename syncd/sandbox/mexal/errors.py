"""Refusals, and the envelope that they travel in."""

from datetime import datetime
from http import HTTPStatus
from uuid import UUID

from syncd.sandbox.wire import Request, Response

FAMILIES = {
    1001: "coordinate gestionali non valide",
    1004: "risorsa non trovata",
    2002: "errore di autenticazione",
    3002: "servizio non disponibile",
    5001: "errore di comunicazione",
    6001: "errore gestionale",
}


class Refusal(ValueError):
    """The ERP says no, to a request or to a clerk."""

    def __init__(self, cause: str, code: int = 6001, status: int = 400) -> None:
        super().__init__(cause)
        self.code = code
        self.status = status

    def response(self, request: Request, now: datetime, serial: int) -> Response:
        error = {
            "response-code": self.status,
            "response-message": HTTPStatus(self.status).phrase,
            "response-detail": f"{self.code} - {FAMILIES[self.code]} [{self}]",
            "request-method": request.method,
            "request-uri": request.path,
            "request-id": str(UUID(int=serial, version=4)),
            "timestamp": f"{now:%d/%m/%Y %H:%M:%S}",
        }
        return Response.json({"error": error}, self.status)


class Missing(KeyError):
    """No such path or record."""


def require(condition: object, cause: str) -> None:
    if not condition:
        raise Refusal(cause)
