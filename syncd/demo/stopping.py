"""The signals that end the demo and the sandbox."""

import signal

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def stop_requests() -> list[int]:
    """A list that gains each such signal from now on. None interrupts anything, so nothing is left half done."""
    received: list[int] = []
    for number in STOP_SIGNALS:
        signal.signal(number, lambda got, _: received.append(got))
    return received
