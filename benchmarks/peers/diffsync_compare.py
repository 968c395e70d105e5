"""diffsync loading the articles of two systems and comparing them, in memory."""

import ssl
import time
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import httpx
from diffsync import Adapter, DiffSyncModel
from diffsync.logging import enable_console_logging

from benchmarks.peers.source import Source
from benchmarks.results import expect


class Article(DiffSyncModel):  # type: ignore[misc]
    _modelname = "article"
    _identifiers = ("sku",)
    _attributes = ("kind", "name", "barcode", "active", "unit", "category", "description", "weight", "vat_rate")

    sku: str
    kind: str
    name: str
    barcode: str
    active: bool
    unit: str
    category: str
    description: str
    weight: Decimal
    vat_rate: str


class Erp(Adapter):  # type: ignore[misc]
    article = Article
    top_level = ("article",)


def timed(first: Source, second: Source, count: int) -> float:
    enable_console_logging(verbosity=0)
    began = time.perf_counter()
    difference = _loaded(first).diff_to(_loaded(second))
    seconds = time.perf_counter() - began
    expect("products that diffsync found equal", difference.summary()["no-change"], count)
    return seconds


def _loaded(source: Source) -> Erp:
    erp = Erp()
    for row in _rows(source):
        erp.add(_article(row))
    return erp


def _rows(source: Source) -> Iterator[dict[str, Any]]:
    trusted = ssl.create_default_context(cafile=source.ca_file)
    with httpx.Client(verify=trusted, headers=source.headers, trust_env=False, timeout=60) as client:
        query = source.query
        while True:
            page = client.get(source.url, params=query).raise_for_status().json(parse_float=Decimal)
            yield from page["dati"]
            if "next" not in page:
                return
            query = source.query | {"next": page["next"]}


def _article(row: dict[str, Any]) -> Article:
    return Article(
        sku=row["codice"],
        kind=row["tipologia"],
        name=row["descr_completa"],
        barcode=row["cod_alternativo"],
        active="S" not in (row["gest_annullato"], row["gest_precanc"]),
        unit=row["um_principale"],
        category=row["cod_grp_merc"],
        description="".join(text for _, text in row["descr_estesa"]),
        weight=row["peso_medio_unit"],
        vat_rate=row["alq_iva"],
    )
