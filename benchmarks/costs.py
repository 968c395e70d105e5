"""What a piece of work cost the process that did it."""

import re
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def peak_megabytes(process: int | str = "self") -> float:
    """The peak resident size. `getrusage` will not do: a new process inherits its parent's peak."""
    status = Path(f"/proc/{process}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+) kB", status)[0]) * 1024 / 1e6
