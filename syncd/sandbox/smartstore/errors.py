"""The ways in which the shop says no."""

from collections.abc import Mapping, Sequence

from syncd.sandbox.wire import Request, Response


class Refusal(Exception):
    """Answered as an OData error. `kind` is the type of the server's exception, which a 422 or a 500 names."""

    def __init__(
        self, status: int, message: str, details: Sequence[Mapping[str, str]] = (), kind: str = "System.Exception"
    ) -> None:
        super().__init__(message)
        self.status = status
        self.details = list(details)
        self.kind = kind

    def response(self, request: Request) -> Response:
        if self.status == 500 and not _wants_json(request):
            return Response.html(500, "Error")
        code = "" if self.status == 400 else str(self.status)
        error: dict[str, object] = {"code": code, "message": str(self), "details": self.details}
        if self.status in (422, 500):
            error["innererror"] = {"message": str(self), "type": self.kind, "stacktrace": "   at Smartstore"}
        return Response.json({"error": error}, self.status)


class SaveFailed(Refusal):
    """The database's refusal. The cause is a note for whoever debugs, and never reaches the wire."""

    def __init__(self, cause: str) -> None:
        message = "An error occurred while saving the entity changes. See the inner exception for details."
        super().__init__(422, message, kind="Microsoft.EntityFrameworkCore.DbUpdateException")
        self.add_note(cause)


class Unserved(Exception):
    """Answered by the shop's general error handling, which knows nothing of OData."""

    def __init__(self, status: int = 404) -> None:
        super().__init__(status)
        self.status = status

    def response(self, request: Request) -> Response:
        if not _wants_json(request):
            return Response.html(self.status, "Error")
        name = "NotFound" if self.status == 404 else "InternalServerError"
        about = {"requestId": "0HN0000000001:00000001", "path": request.path, "statusCode": name}
        return Response.json(about | {"controller": "Error", "action": "Error"}, self.status)


class NoRoute(Unserved):
    """No code serves the path, verb and content type. Only the missing headers tell it from a missing row."""


def invalid(message: str, target: str = "") -> Refusal:
    return Refusal(400, message, [{"code": "", "target": target, "message": message}] if target else [])


def untranslatable() -> Refusal:
    """A valid query that the shop cannot turn into SQL."""
    return Refusal(500, "The LINQ expression could not be translated.", kind="System.InvalidOperationException")


def missing(entity: str, id: int) -> Refusal:
    return Refusal(404, f"Cannot find {entity} entity with identifier {id}.")


def _wants_json(request: Request) -> bool:
    return request.headers.get("accept", "").lower().startswith("application/json")
