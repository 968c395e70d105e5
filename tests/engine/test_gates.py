import threading
from contextlib import contextmanager, suppress

import pytest

from syncd.connectors.mexal import Mexal
from syncd.model.errors import LockedOut, NotSent, TimedOut
from syncd.store import relay


def settings(**changes):
    given = {"type": "mexal", "url": "https://erp.example", "username": "SYNC", "password": "one", "company": "DEM"}
    return Mexal.Settings(**given | changes)


def test_places_are_shared_by_all_gates_of_an_account(make_gate):
    inside, entered, leave = [], threading.Semaphore(0), threading.Event()

    def call():
        with make_gate(settings()).slot(2):
            inside.append(leave.is_set())
            entered.release()
            leave.wait()

    threads = [threading.Thread(target=call) for _ in range(4)]
    for thread in threads:
        thread.start()
    assert entered.acquire() and entered.acquire()
    assert not entered.acquire(timeout=0.2)
    leave.set()
    for thread in threads:
        thread.join()
    assert inside == [False, False, True, True]


@pytest.mark.parametrize(("event", "taken"), [("none", 1), ("age", 2), ("failure", 2), ("lock-out", 2)])
def test_a_place_is_passed_to_a_waiting_thread_unless_something_has_happened(monkeypatch, event, taken):
    monkeypatch.setattr(relay, "KEPT", 0 if event == "age" else 600)
    steps = []

    @contextmanager
    def take():
        steps.append("take")
        yield "place"
        steps.append("give back")

    def call():
        with places.place():
            pass

    places, second = relay.Relay(1, take), threading.Thread(target=call)
    with suppress(NotSent), places.place():
        second.start()
        while not places._waiting:
            second.join(0.001)
        if event == "lock-out":
            places.recall()
        if event == "failure":
            raise NotSent("busy")
    second.join()
    assert steps == ["take", "give back"] * taken


def test_a_call_that_timed_out_keeps_its_place(make_gate):
    with pytest.raises(TimedOut), make_gate(settings()).slot(1):
        raise TimedOut("no answer")
    with pytest.raises(NotSent, match="may still be running"), make_gate(settings()).slot(1):
        pass


def test_a_full_window_says_when_it_opens(make_gate):
    for _ in range(3):
        make_gate(settings()).pace("balances", 3, 300)
    with pytest.raises(NotSent) as shut:
        make_gate(settings()).pace("balances", 3, 300)
    assert shut.value.retry_after > 200


def test_a_lock_out_lasts_until_the_password_changes(make_gate):
    make_gate(settings()).lock_out("refused.")
    with pytest.raises(LockedOut), make_gate(settings(company="OTHER")).slot(5):
        pass
    assert make_gate(settings(password="two")).locked_out() is None
