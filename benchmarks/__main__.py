"""Runs benchmarks. A benchmark is a module of this package that has `measure(scale) -> Iterable[Result]`."""

import argparse
import importlib
import pkgutil
import platform
import re
import signal
import sys
import time
from pathlib import Path

import psutil

from benchmarks.results import NotDone

FOLDER = Path(__file__).parent


def main() -> int:
    known = _discover()
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Measures syncd against its targets.",
        epilog="Exit status: 0 if every target is met, 1 if one is missed, 2 if some work was not done.",
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(known)}; by default all")
    parser.add_argument("--scale", type=float, default=1, metavar="F", help="multiplies sizes; targets are set for 1")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in known]:
        parser.error(f"there is no benchmark {unknown[0]}. Choose from {', '.join(known)}.")
    if not 0 < arguments.scale <= 100:
        parser.error("--scale must be above 0 and at most 100.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that servers and folders are cleared away
    print(f"{_hardware()}; scale {arguments.scale:g}", flush=True)
    return max(_run(name, arguments.scale) for name in arguments.names or known)


def _discover() -> list[str]:
    """Reads the files, so that running one benchmark imports no other."""
    names = (module.name for module in pkgutil.iter_modules([str(FOLDER)]) if not module.ispkg)
    return [name for name in names if re.search(r"^def measure\(", (FOLDER / f"{name}.py").read_text("utf-8"), re.M)]


def _run(name: str, scale: float) -> int:
    module = importlib.import_module(f"benchmarks.{name}")
    title = (module.__doc__ or "").partition("\n")[0]
    print(f"\n{name}: {title}", flush=True)
    began, status = time.monotonic(), 0
    try:
        for result in module.measure(scale):
            print(result, flush=True)
            status = max(status, int(not result.met))
    except NotDone as error:
        print(f"  FAILED  {error}")
        status = 2
    print(f"  ({time.monotonic() - began:.0f} s)", flush=True)
    return status


def _hardware() -> str:
    facts = Path("/proc/cpuinfo")
    model = re.search(r"^model name\s*: (.+)", facts.read_text(), re.M) if facts.exists() else None
    return (
        f"{model[1] if model else platform.machine()}, {psutil.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GB, {platform.system()}, Python {platform.python_version()}, "
        f"load {psutil.getloadavg()[0]:.1f}"
    )


if __name__ == "__main__":
    sys.exit(main())
