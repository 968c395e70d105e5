"""Ten times the prices, stock, images and balances: the peak memory of their first read, in each system."""

import time
from collections.abc import Callable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from benchmarks import catalogue
from benchmarks.catalogue import sku
from benchmarks.costs import cost_of
from benchmarks.installation import Installation, opened
from benchmarks.large import sizes
from benchmarks.results import Figure, Result, expect
from benchmarks.simulated import Simulated
from syncd.connectors.mexal.catalogue.images import ImageHash, ImageHashes
from syncd.connectors.spool import in_pages
from syncd.engine.once import sync_once
from syncd.setup.loading import Job

ENTITIES = {
    "salesdoc": ("price", "stock", "image", "balance"),
    "mexal": ("price", "stock", "image", "balance"),
    "smartstore": ("price", "stock", "image"),
    "infoapi": ("price", "stock"),
}
_PICTURE = b"\xff\xd8\xff a picture"
_CHANGED, _HASHED = "20200101", "20200102"


def measure(scale: float) -> Iterator[Result]:
    few, many = sizes(scale)
    for kind, entities in ENTITIES.items():
        small, large = _peaks(kind, few), _peaks(kind, many)
        for entity in entities:
            figure = Figure(f"{kind}, {entity}, peak memory for {many:,}", large[entity], "MB")
            yield Result(figure, Figure(f"for {few:,}", small[entity], "MB"), at_most=1.2)


def timed(config: Path, database_url: str, entity: str, count: int) -> float:
    with opened(config, database_url) as engine:
        began = time.perf_counter()
        tally = sync_once(engine, only=lambda job: job == Job("read", "source", entity))
    expect("a failed job", tally.failed, False)
    expect("rows read", tally.counts["source", entity]["read"], count)
    return time.perf_counter() - began


def _peaks(kind: str, count: int) -> dict[str, float]:
    """SalesDoc is made to send its stock and balances whole, as some servers do."""
    quirks = {"unpaged": {"getStock", "getBalance"}} if kind == "salesdoc" else {}
    with Simulated(kind, quirks=quirks) as source, Simulated("salesdoc") as target:
        source.apply(_FILLERS[kind], count)
        systems = {"source": source.settings, "target": target.settings}
        flows = {entity: {"from": "source", "to": "target"} for entity in ENTITIES[kind]}
        with Installation(systems, flows) as installation:
            if kind == "mexal":
                _store_hashes(installation, count)
            place = installation.config, installation.database_url
            return {entity: cost_of(__name__, *place, entity, count).megabytes for entity in flows}


def _store_hashes(installation: Installation, count: int) -> None:
    """Or each image would be downloaded, which takes long and no memory."""
    engine = installation.engine()
    hashes = ImageHashes(engine.gate("source"), engine.setup.systems["source"].settings.dataset)
    for numbers in in_pages(range(count)):
        hashes.store({sku(n): ImageHash("immagine", _CHANGED, _HASHED, f"{n:024x}") for n in numbers}, before={})


def _fill_salesdoc(field: Any, count: int) -> None:
    catalogue.fill(field, count)
    for code in map(sku, range(count)):
        field.set_price(code, 10)
        field.set_stock(code, 5)
        field.set_photo(code, _PICTURE)
        field.add_customer(code)
        field.take_payment(code, 20)


def _fill_mexal(erp: Any, count: int) -> None:
    erp.add_product(sku(0), catalogue.name(0))
    erp.set_price(sku(0), 10)
    erp.set_image(sku(0), _PICTURE)
    erp.set_native("articoli", sku(0), dt_variaz_img=_CHANGED)
    erp.add_customer("Alfa")
    erp.invoice(erp.place_order("Alfa", {sku(0): 1}).id)
    schedule = erp.database.archives["scadenzario"]
    [(key, entry)] = schedule.after(())
    for number in range(1, count):
        erp.copy_product(sku(0), sku(number), catalogue.name(number))
        schedule.put((account := f"501.1{number:07}", *key[1:]), entry | {"codice": account})


def _fill_smartstore(shop: Any, count: int) -> None:
    shop.add_product(sku(0), catalogue.name(0))
    shop.set_stock(sku(0), 5)
    shop.set_image(sku(0), _PICTURE)
    tables = shop._db.tables
    product, file, link = (
        list(tables[name].rows.values())[-1] for name in ("Products", "MediaFiles", "ProductMediaFiles")
    )
    for number in range(1, count):
        picture = tables["MediaFiles"].add(file | {"Id": 0, "Name": f"{number}.jpg"})["Id"]
        copy = tables["Products"].add(product | {"Id": 0, "Sku": sku(number), "MainPictureId": picture})["Id"]
        tables["ProductMediaFiles"].add(link | {"Id": 0, "ProductId": copy, "MediaFileId": picture})


def _fill_infoapi(books: Any, count: int) -> None:
    for number in range(count):
        books.database.put("artikli", sku(number), {"sifra": sku(number), "naziv": sku(number), "cena": Decimal(10)})


_FILLERS: dict[str, Callable[[Any, int], None]] = {
    "salesdoc": _fill_salesdoc,
    "mexal": _fill_mexal,
    "smartstore": _fill_smartstore,
    "infoapi": _fill_infoapi,
}
