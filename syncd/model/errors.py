"""Failures that are expected in operation. Each message says what happened and what to do."""

NEXT_ROUND = -1.0  # as a `retry_after`: not before the next `syncd sync`, or the daemon's next poll


class SyncdError(Exception):
    pass


class ConfigError(SyncdError):
    """A file or an argument is wrong."""


class DatabaseDown(SyncdError):
    pass


class CallFailed(SyncdError):
    """A call to a system failed. The subclass says whether it may have had an effect."""


class NotSent(CallFailed):
    """The system did not act on the request, and may if asked again: no connection, a full pool, a rate limit."""

    def __init__(self, message: str, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Deferred(NotSent):
    """The call changed nothing, and the API forbids making it again at once. Its job waits for the next round."""

    def __init__(self, message: str) -> None:
        super().__init__(message, NEXT_ROUND)


class LockedOut(NotSent):
    """The system refused the credentials. They are not tried again until they change or a person says so."""


class Rejected(CallFailed):
    """The system judged the request and did not act on it."""


class NoAnswer(CallFailed):
    """The request went out and no trustworthy reply came back, so it may have been acted on."""


class TimedOut(NoAnswer):
    """We stopped waiting. The system may still be at work."""


class BadReply(NoAnswer):
    """The reply is cut short, too large, or not of the shape that the protocol promises."""


class UnfitValue(SyncdError):
    """A value cannot be translated to or from a system without guessing."""
