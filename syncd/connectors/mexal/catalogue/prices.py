"""Net prices, one for each article and named list."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

from syncd.connectors.handlers import absent, codes_in
from syncd.connectors.mexal.api.company import PriceList, with_vat, without_vat
from syncd.connectors.mexal.api.errors import nothing_stored
from syncd.connectors.mexal.api.handlers import Handler
from syncd.connectors.mexal.api.values import tidy, wire_number
from syncd.connectors.mexal.catalogue.products import (
    ARTICLES,
    Articles,
    code_and_name,
    ids_of,
    named_row,
    only_products,
)
from syncd.model.errors import UnfitValue
from syncd.model.outcomes import Done, Outcome, Outdated, Refused
from syncd.model.rows import Page, Resource, Row, Write

_PRICED = Resource(ARTICLES, frozenset({"prz_listino", "vat_rate", "tipologia"}))


class Prices(Handler):
    def __init__(self, articles: Articles) -> None:
        super().__init__(articles.session, articles.search)
        self._articles = articles

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        lists = self._articles.tables.price_lists()
        for page in self._articles.read(_PRICED, cursor, bookmark):
            rows = _rows(page.rows, lists)
            possible = [f"{article.id} {name}" for article in page.rows for name in lists] if cursor else []
            yield Page(rows, page.cursor, page.bookmark, gone=absent(possible, rows))

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        lists, wanted = self._articles.tables.price_lists(), set(ids)
        return [row for row in _rows(self._articles.fetch(_PRICED, codes_in(ids, lists)), lists) if row.id in wanted]

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self.fetch(resource, ids_of(creates))

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        """One request for all the prices of an article."""
        subjects = [code_and_name(write) for write in writes]
        with nothing_stored():
            lists = self._articles.tables.price_lists()
            places = self._articles.company.price_decimals
            articles = {
                row.id: row for row in only_products(self._articles.fetch(_PRICED, {code for code, _ in subjects}))
            }
        stopped: dict[int, Outcome] = {}
        prices: dict[str, dict[int, Decimal | int]] = defaultdict(dict)
        for at, (write, (code, name)) in enumerate(zip(writes, subjects, strict=True)):
            if code not in articles or name not in lists:
                stopped[at] = Refused(f'there is no article "{code}" with a list "{name}". Check `price_lists`.')
            elif write.current and write.current.data["amount"] != _net(articles[code], lists[name]):
                stopped[at] = Outdated()
            else:
                try:
                    prices[code][lists[name].id] = _stored(write, articles[code], lists[name], places)
                except UnfitValue as unfit:
                    stopped[at] = Refused(str(unfit))
        updates = [Write({"prz_listino": given}, articles[code]) for code, given in prices.items()]
        sent = dict(zip(prices, self._articles.write(_PRICED, updates), strict=True))
        return [stopped.get(at) or _outcome(sent[code], name) for at, (code, name) in enumerate(subjects)]


def _rows(articles: Iterable[Row], lists: Mapping[str, PriceList]) -> list[Row]:
    return [
        named_row(article, name, {"amount": amount})
        for article in only_products(articles)
        for name, price_list in lists.items()
        if (amount := _net(article, price_list)) is not None
    ]


def _net(article: Row, price_list: PriceList) -> Decimal | int | str | None:
    price = (article.data["prz_listino"] or {}).get(str(price_list.id)) or None
    return without_vat(price, article.data["vat_rate"]) if price and price_list.includes_vat else price


def _stored(write: Write, article: Row, price_list: PriceList, places: int) -> Decimal | int:
    price = wire_number("the price", write.data.get("amount"))
    if price and price_list.includes_vat:
        price = with_vat(price, article.data["vat_rate"])
    if not (rounded := tidy(Decimal(price).quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP))):
        cause = f"the company keeps {places} decimals, and Mexal" if price else "Mexal"
        raise UnfitValue(f"{cause} takes a price of 0 as no price. Give the product a price, or clear it in the ERP.")
    return rounded


def _outcome(of_article: Outcome, name: str) -> Outcome:
    return Done(f"{of_article.id} {name}", of_article.ids) if isinstance(of_article, Done) else of_article
