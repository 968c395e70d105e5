"""What the buyer chose on each order item: a variant, and whatever its SKU does not say, such as an engraving."""

import html
import re
from collections.abc import Collection
from dataclasses import dataclass

from syncd.connectors.smartstore.api.paging import Query
from syncd.connectors.smartstore.api.session import Api
from syncd.connectors.smartstore.catalogue.variants import (
    Attributes,
    Selection,
    Variant,
    ids_with_skus,
    is_own_sku,
    selection_of,
    variant_id,
    variants_of,
)
from syncd.model.rows import Native

_SELECTION = re.compile(r'"Attributes"\s*:\s*\[\s*\{|<ProductVariantAttribute\b', re.IGNORECASE)  # as JSON, or as XML
_LINKS_PRODUCT = 10  # of ValueTypeId


@dataclass(frozen=True)
class Choice:
    product: str  # the id of the product's row, or of the variant's
    text: str | None = ""  # what that product does not say. None if there is such a thing, and no words for it
    linked: tuple[Native, ...] = ()  # chosen values that took another product from stock


def choices_of(api: Api, items: Collection[Native]) -> dict[int, Choice]:
    """By the item's id, for those that have a choice or a variant's SKU."""
    known = ids_with_skus(api, [item["Sku"] for item in items])
    items = [item for item in items if has_choice(item) or variant_id(item["ProductId"], item["Sku"]) in known]
    ids = {item["ProductId"] for item in items}
    parents = Query(api, "Products", ("Sku", "Name")).by_id(ids)
    parents |= Query(api, "Products/RecycleBin", ("Sku", "Name")).by_id(ids - parents.keys())
    attributes = Attributes(api, ids)
    variants = variants_of(api, parents.values(), attributes)
    return {item["Id"]: _choice(item, parents.get(item["ProductId"]), variants, attributes) for item in items}


def has_choice(item: Native) -> bool:
    """A size or an engraving. A gift card's names are no choice."""
    is_described = bool(str(item["AttributeDescription"] or "").strip())
    return has_selection(str(item["RawAttributes"])) or (is_described and not is_gift_card(item))


def has_selection(text: str) -> bool:
    return bool(_SELECTION.search(text))


def is_gift_card(item: Native) -> bool:
    return "GiftCardInfo" in str(item["RawAttributes"])


def with_products(items: list[Native], choices: dict[int, Choice]) -> list[Native]:
    return [item | {"product": choices[item["Id"]].product} if item["Id"] in choices else item for item in items]


def text_of(items: list[Native], choices: dict[int, Choice]) -> str | None:
    """A line for each item, such as "2 x MUG: Engraving: Ada"."""
    lines = [
        f"{item['Quantity']} x {str(item['Sku'] or '').strip() or item['ProductId']}: {choice.text}"
        for item in items
        if item["Quantity"] and (choice := choices.get(item["Id"])) and choice.text
    ]
    return "\n".join(lines) or None


def _choice(item: Native, parent: Native | None, variants: dict[str, Variant], attributes: Attributes) -> Choice:
    selection = selection_of(item["RawAttributes"])
    listed = frozenset(pair for pair in selection if pair[0] not in attributes.typed)
    is_only_typed = bool(selection) and not listed
    named = variant_id(item["ProductId"], item["Sku"])
    if named in variants or (parent and is_own_sku(item["Sku"], parent) and not is_only_typed):
        product = named  # even if its combination is gone, since the parent is not what was sold
    else:
        product = _selected(item, listed, variants) or str(item["ProductId"])
    is_shared = product in variants and len(variants[product].combinations) > 1
    says_all = product != str(item["ProductId"]) and listed == selection and not is_shared
    linked = tuple(value for value in attributes.values_of(selection) if value["ValueTypeId"] == _LINKS_PRODUCT)
    return Choice(product, "" if says_all or not has_choice(item) else _words(item, selection, attributes), linked)


def _selected(item: Native, selection: Selection, variants: dict[str, Variant]) -> str | None:
    """An item has its parent's SKU if the combination was inactive, and none if it came through the API."""
    own = (variant for variant in variants.values() if variant.parent["Id"] == item["ProductId"])
    return next((v.id for v in own if selection and any(c.selection == selection for c in v.combinations)), None)


def _words(item: Native, selection: Selection, attributes: Attributes) -> str | None:
    """The shop's own display text, or else the names of the values and what was typed."""
    parts = re.split(r"(?i)<br\s*/?>|[\r\n]+", str(item["AttributeDescription"] or ""))
    shown = [html.unescape(re.sub(r"</?[A-Za-z][^>]*>", "", part)) for part in parts]
    if not "".join(shown).strip():
        shown = [str(value["Name"] or "") for value in attributes.values_of(selection)]
        shown += [text for key, text in sorted(selection) if key in attributes.typed]
        if len(shown) < len(selection):
            return None
    return "; ".join(" ".join(part.split()) for part in shown if part.strip()) or None
