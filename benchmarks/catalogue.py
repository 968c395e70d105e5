"""The products that every benchmark uses. The same number gives the same product in each system."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from decimal import Decimal
from typing import Any

from syncd.sandbox.mexal import Mexal

CATEGORIES = 20


def sku(number: int) -> str:
    return f"P{number:07}"


def name(number: int) -> str:
    return f"Product {number:07} of the catalogue"


def barcode(number: int) -> str:
    digits = f"80{number:010}"
    return digits + str(-sum(int(digit) * (3 if place % 2 else 1) for place, digit in enumerate(digits)) % 10)


def category(number: int) -> str:
    return f"Group {number % CATEGORIES}"


@contextmanager
def long_ago(simulator: Any) -> Iterator[None]:
    """What is entered meanwhile lies outside the overlap of any poll."""
    simulator.skew -= timedelta(days=7)
    yield
    simulator.skew += timedelta(days=7)


def fill(simulator: Any, count: int, first: int = 0) -> None:
    numbers = range(first, first + count)
    if isinstance(simulator, Mexal):
        _fill_mexal(simulator, numbers)
    else:
        for number in numbers:
            _add(simulator, number)


def _add(simulator: Any, number: int) -> None:
    simulator.add_product(sku(number), name(number), barcode=barcode(number), unit="PZ", category=category(number))


def _fill_mexal(erp: Mexal, numbers: range) -> None:
    """A clerk enters one article of each category, and the rest are copies: half a million must take seconds."""
    models = numbers[:CATEGORIES]
    for number in models:
        _add(erp, number)
        erp.set_native("articoli", sku(number), **_particulars(number))
    for place, number in enumerate(numbers[CATEGORIES:]):
        erp.copy_product(sku(models[place % CATEGORIES]), sku(number), name(number), **_particulars(number))


def _particulars(number: int) -> dict[str, Any]:
    return {
        "cod_alternativo": barcode(number),
        "descr_estesa": {1: f"What product {number} is made of"},
        "peso_medio_unit": Decimal(number % 999 + 1) / 100,
    }
