"""Kills or freezes a process of one daemon, or ends its sessions, while a system holds one of its requests."""

import random
import threading
from contextlib import suppress

import psutil

POOL = "pool worker"
OTHERS = ("worker", "beat", "valkey", "postgres")
FAIL_OVER = "fail-over"  # Postgres ends every session, and all processes live on
FROZEN = "frozen worker"  # the same, while the caller stands still for so long that another takes its work over
FROZEN_SECONDS = 20


class Killer:
    def __init__(self, site, daemon, seed=0):
        self.in_writes = 0
        self._site = site
        self._daemon = psutil.Process(daemon.process.pid)
        self._dice = random.Random(seed)
        self._lock = threading.Lock()
        self._wanted = None
        self._reads_too = False
        self._done = threading.Event()
        self._thaws = []
        for system in site.systems.values():
            system.intercept(
                lambda request, system=system: self._serve(system, request),
                lambda request, system=system: self._wanted and (self._reads_too or system.is_write(request)),
                float("inf"),
            )

    def kill(self, *victims, patience=90):
        """During the next write or, if none comes in `patience` seconds, during the next request of any kind."""
        self._done.clear()
        self._reads_too, self._wanted = False, victims
        if not self._done.wait(patience):
            self._reads_too = True
            assert self._done.wait(90), f"the daemon made no request at which to kill {victims}"

    def await_thaws(self):
        for thaw in self._thaws:
            thaw.join()

    def _serve(self, system, request):
        with self._lock:
            processes = [self._find(victim) for victim in self._wanted or ()]
            if not processes or not all(processes):
                return system.run(request)
            # A request whose sender dies may have been stored or not.
            cut_off = not {POOL, "worker"}.isdisjoint(self._wanted) and self._dice.random() < 0.3
            response = None if cut_off else system.run(request)
            with suppress(psutil.NoSuchProcess):
                for victim, process in zip(self._wanted, processes, strict=True):
                    self._strike(victim, process)
                self.in_writes += system.is_write(request)
                self._wanted = None
                self._done.set()
            return response

    def _strike(self, victim, process):
        if victim not in (FAIL_OVER, FROZEN):
            process.kill()
            return
        if victim == FROZEN:
            process.suspend()
            self._thaws.append(threading.Timer(FROZEN_SECONDS, _thaw, [process]))
            self._thaws[-1].start()
        postgres = self._find("postgres")
        for backend in postgres.children() if postgres else ():
            with suppress(psutil.Error):
                if "[local]" in " ".join(backend.cmdline()):
                    backend.terminate()  # as pg_terminate_backend does

    def _find(self, victim):
        """Only among the daemon's descendants. The pool worker is the one whose request this thread serves."""
        if victim in (POOL, FAIL_OVER, FROZEN):
            with suppress(psutil.Error):
                worker = self._find("worker")
                return next(filter(self._is_caller, worker.children() if worker else ()), None)
            return None
        for child in self._daemon.children():
            with suppress(psutil.Error):
                if victim in (words := child.cmdline()):
                    return next(iter(child.children()), None) if words[2].endswith("keeper") else child
        return None

    def _is_caller(self, process):
        return any(link.laddr == self._site.caller.address for link in process.net_connections("tcp4"))


def _thaw(process):
    with suppress(psutil.NoSuchProcess):
        process.resume()
