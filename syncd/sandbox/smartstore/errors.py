"""The ways in which the shop says no."""

from collections.abc import Mapping, Sequence

from syncd.sandbox.smartstore.quirks import Quirks
from syncd.sandbox.wire import Response


class Refusal(Exception):
    """Answered as an OData error."""

    def __init__(self, status: int, message: str, details: Sequence[Mapping[str, str]] = ()) -> None:
        super().__init__(message)
        self.status = status
        self.details = list(details)

    def response(self) -> Response:
        code = "" if self.status == 400 else str(self.status)
        error: dict[str, object] = {"code": code, "message": str(self), "details": self.details}
        if self.status in (422, 500):
            error["innererror"] = {"message": str(self), "type": "System.Exception", "stacktrace": "   at Smartstore"}
        return Response.json({"error": error}, self.status)


class SaveFailed(Refusal):
    """The database's refusal. The cause is a note for whoever debugs, and never reaches the wire."""

    def __init__(self, cause: str) -> None:
        super().__init__(422, "An error occurred while saving the entity changes. See the inner exception for details.")
        self.add_note(cause)


class Unserved(Exception):
    """Answered by the shop's general error handling, which knows nothing of OData."""

    def __init__(self, status: int = 404) -> None:
        super().__init__(status)
        self.status = status

    def response(self, quirks: Quirks) -> Response:
        if quirks.not_found_body == "json":
            return Response.json({"statusCode": self.status, "message": "The request failed."}, self.status)
        return Response.html(self.status, "Error") if quirks.not_found_body == "html" else Response(self.status)


def invalid(message: str, target: str = "") -> Refusal:
    return Refusal(400, message, [{"code": "", "target": target, "message": message}] if target else [])


def missing(entity: str, id: int) -> Refusal:
    return Refusal(404, f"Cannot find {entity} entity with identifier {id}.")
