"""Kills a process of one daemon while a system holds one of that daemon's requests."""

import random
import threading
from contextlib import suppress

import psutil

POOL = "pool worker"
OTHERS = ("worker", "beat", "valkey", "postgres")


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

    def _serve(self, system, request):
        with self._lock:
            processes = [self._find(victim) for victim in self._wanted or ()]
            if not processes or not all(processes):
                return system.run(request)
            # A request whose sender dies may have been stored or not.
            cut_off = not {POOL, "worker"}.isdisjoint(self._wanted) and self._dice.random() < 0.3
            response = None if cut_off else system.run(request)
            with suppress(psutil.NoSuchProcess):
                for process in processes:
                    process.kill()
                self.in_writes += system.is_write(request)
                self._wanted = None
                self._done.set()
            return response

    def _find(self, victim):
        """Only among the daemon's descendants. The pool worker is the one whose request this thread serves."""
        if victim == POOL:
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
