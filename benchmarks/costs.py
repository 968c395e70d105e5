"""What a piece of work costs a fresh process, once its imports are done."""

import importlib
import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def cost_of(module: str, *arguments: object) -> Cost:
    """Calls the module's `timed`, which returns the seconds that its work took. Only the new process imports it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_cost, module, *arguments).result()


def peak_megabytes(process: int | str = "self") -> float:
    """The peak resident size. `getrusage` will not do: a new process inherits its parent's peak."""
    sizes = re.findall(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{process}/status").read_text())
    return max(map(int, sizes), default=0) * 1024 / 1e6


def _cost(module: str, *arguments: object) -> Cost:
    return Cost(importlib.import_module(module).timed(*arguments), peak_megabytes())
