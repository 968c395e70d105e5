"""The ids of prices and stock: an article's code, a blank, and the name of the list or warehouse."""

from collections.abc import Collection, Iterable

from syncd.connectors.mexal.articles import article_code
from syncd.connectors.mexal.values import text_of
from syncd.model.rows import Native, Row, Write


def facet(code: str, name: str, data: Native) -> Row:
    return Row(f"{code} {name}", data | {"codice": code, "name": name}, {"codice": code})


def subject_of(write: Write) -> tuple[str, str]:
    data = write.current.data if write.current else write.data
    return article_code(data.get("codice")), text_of(data, "name")


def ids_of(writes: Iterable[Write]) -> list[str]:
    return [" ".join(subject_of(write)) for write in writes]


def codes_in(ids: Iterable[str], names: Collection[str]) -> set[str]:
    """Codes and names may both hold blanks, so an id is tried with every name."""
    return {id.removesuffix(f" {name}") for id in ids for name in names if id.endswith(f" {name}")}


def products(articles: Iterable[Row]) -> list[Row]:
    """Goods, kits and services."""
    return [article for article in articles if text_of(article.data, "tipologia") in ("A", "C", "Z", "")]


def stocked(articles: Iterable[Row]) -> list[Row]:
    """Kits and services have no stock of their own."""
    return [article for article in articles if text_of(article.data, "tipologia") in ("A", "")]
