import random
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext, suppress

import pytest

from syncd.connectors.mexal import Mexal
from syncd.model.errors import LockedOut, NotSent, TimedOut
from syncd.store import gates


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
    monkeypatch.setattr(gates, "HAND_OVER_SECONDS", 0 if event == "age" else 600)
    steps = []

    @contextmanager
    def take():
        steps.append("take")
        yield "place", None
        steps.append("give back")

    def call():
        with slots.slot():
            pass

    slots, second = gates.SlotQueue(1, take), threading.Thread(target=call)
    with suppress(NotSent), slots.slot():
        second.start()
        while not slots._waiting:
            second.join(0.001)
        if event == "lock-out":
            slots.stop_handing_over()
        if event == "failure":
            raise NotSent("busy")
    second.join()
    assert steps == ["take", "give back"] * taken


def test_a_call_that_timed_out_keeps_its_place(make_gate):
    with pytest.raises(TimedOut), make_gate(settings()).slot(1):
        raise TimedOut("no answer")
    with pytest.raises(NotSent, match="may still be running"), make_gate(settings()).slot(1):
        pass


def test_rows_are_locked_across_gates_and_logins(make_gate):
    one, other, entered = make_gate(settings()), make_gate(settings(username="OTHER")), threading.Event()

    def take_all():
        with other.lock_rows(["a", "c"]):
            entered.set()

    waiting = threading.Thread(target=take_all)
    with one.lock_rows(["a", "b"]):
        waiting.start()
        for gate in (one, other):
            with gate.lock_rows(["a", "b", "c"], partly=True) as held:  # so the waiting thread does not keep c
                assert held == {"c"}
        assert not entered.is_set()
    waiting.join()
    assert entered.is_set()


def test_row_locks_share_one_connection_and_give_it_back(make_gate, database):
    def holders():
        with database.autocommit() as sql:
            return sql.value(
                """select count(distinct pid) from pg_locks where locktype = 'advisory'
                   and database = (select oid from pg_database where datname = current_database())"""
            )

    gate = make_gate(settings())
    with gate.lock_rows(["a"]), gate.lock_rows(["b"]), gate.lock_rows(["c"]):
        assert holders() == 1
    assert holders() == 0


def test_threads_that_want_the_same_rows_and_places_all_get_through(make_gate):
    gates, inside = [make_gate(settings()) for _ in range(2)], set()

    def write(number):
        gate, names = gates[number % 2], random.Random(number).sample("abcde", 3)
        with gate.lock_rows(names, partly=number % 3 == 0) as held, gate.slot(2):
            assert held and inside.isdisjoint(held)
            inside.update(held)
            gate.recall("anything")  # lets the other threads run
            inside.difference_update(held)

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(write, range(30)))


def test_a_lost_connection_frees_its_rows_and_does_not_hide_how_the_call_ended(make_gate, database):
    gate = make_gate(settings())
    with gate.lock_rows(["a"]), database.autocommit() as sql:
        sql.run(
            """select pg_terminate_backend(pid, 5000) from pg_locks where locktype = 'advisory'
               and database = (select oid from pg_database where datname = current_database())"""
        )
    with gate.lock_rows(["a"]) as held:
        assert held == {"a"}


@pytest.mark.parametrize("settle", ["0s", "2m"])
def test_rows_stay_locked_after_a_time_out_until_it_has_settled(make_gate, settle):
    with pytest.raises(TimedOut), make_gate(settings(settle=settle)).lock_rows(["a"]):
        raise TimedOut("no answer")
    with make_gate(settings()).lock_rows(["a", "b"], partly=True) as held:
        assert held == ({"b"} if settle == "2m" else {"a", "b"})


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


def test_threads_get_a_slot_in_the_order_in_which_they_asked():
    slots, served = gates.SlotQueue(1, lambda: nullcontext(("slot", None))), []

    def call(name):
        with slots.slot():
            served.append(name)

    others = [threading.Thread(target=call, args=(name,)) for name in ("first", "second")]
    with slots.slot():
        for count, thread in enumerate(others, 1):
            thread.start()
            while len(slots._waiting) < count:
                thread.join(0.001)
    call("the holder again")
    for thread in others:
        thread.join()
    assert served == ["first", "second", "the holder again"]
