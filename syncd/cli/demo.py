"""`demo`."""


def demo() -> None:
    """Run the real daemon against simulated systems."""
