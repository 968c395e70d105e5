"""Where the mappings and migrations that ship with syncd are."""

from pathlib import Path


def packaged(folder: str) -> Path:
    """Inside the package once it is installed, and beside it in a checkout."""
    package = Path(__file__).parent.parent
    inside = package / "data" / folder
    return inside if inside.is_dir() else package.parent / folder
