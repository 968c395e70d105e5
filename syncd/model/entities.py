"""The shared model, as model.yaml declares it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

MAIN = "main"  # the price list and the warehouse that every system has
ORDER, PAYMENT, SHIPMENT = "order", "payment", "shipment"
RETURN = "return"
REFUNDED = "refunded"  # what a channel has paid back on an order
STATUS = "status"
DISPATCHED = ("shipped", "delivered")  # the stages of an order at which its goods have left
CLOSED = (*DISPATCHED, "cancelled")
CHOICES = "choices"  # of an order: what was chosen that no product says, such as an engraving
BUNDLES = "bundles"  # of an order: the SKUs of those whose parts its origin took from stock
KIT = "kit"  # of a product: a sale of it takes its components
SHIP = "ship_"  # starts the fields of an order's delivery address
DESTINATION = ("ship_street", "ship_postcode", "ship_city")  # those of them that say where the goods go
METHODS = ("payment_method", "shipping_method")  # an order's
AWAITS_PAYMENT = "awaits_payment"  # while an order's origin says so, it is copied nowhere
PRICE_LIST = "price_list"  # a customer's, which its orders are written with
Values = dict[str, Any]  # by shared field. None is blank; a field that is left out is not known


@dataclass(frozen=True)
class Field:
    name: str
    type: str  # text, number, money, flag, file, date, ref, lines or stage
    ref: str = ""
    lines: Mapping[str, "Field"] = field(default_factory=dict)
    stages: tuple[str, ...] = ()
    void: str | None = None
    required: bool = False
    fixed: bool = False
    compare: str = "exact"
    check: bool = False

    @cached_property
    def refs(self) -> tuple["Field", ...]:
        """Itself if it is a reference, or the references in its lines."""
        return (self,) if self.ref else tuple(part for part in self.lines.values() if part.ref)

    def named_in(self, value: Any) -> list[tuple["Field", Any]]:
        """Each id in the value, with the reference that holds it."""
        if not self.lines:
            return [(self, value)] if self.ref and value is not None else []
        return [(ref, line[ref.name]) for line in value or () for ref in self.refs if line.get(ref.name) is not None]

    def with_ids(self, value: Any, change: Callable[["Field", Any], Any]) -> Any:
        """The value with each id in it changed."""
        if value is None or not self.refs:
            return value
        if self.ref:
            return change(self, value)
        return [{name: self.lines[name].with_ids(part, change) for name, part in line.items()} for line in value]

    def is_ahead(self, stage: str | None, of: str | None) -> bool:
        return stage in self.stages and (of not in self.stages or self.stages.index(stage) > self.stages.index(of))


@dataclass(frozen=True)
class Entity:
    name: str
    fields: Mapping[str, Field]
    keys: tuple[str, ...] = ()
    label: str | None = None
    on_demand: bool = False
    document: bool = False
    of: str | None = None  # the reference to its subject, if it is only a value about another record
    per: str | None = None  # the field that tells one subject's several records apart
    per_setting: str | None = None  # the setting that lists that field's values
    seeds: bool = False
    less: str | None = None  # the documents that are taken off before it is published

    @cached_property
    def needs(self) -> frozenset[str]:
        """The other entities that it names."""
        return frozenset(ref.ref for field in self.fields.values() for ref in field.refs) - {self.name}

    @cached_property
    def value_field(self) -> str:
        """What a price, stock or image says of its product: the amount, the quantity or the file."""
        return next(name for name in self.fields if name not in (self.of, self.per))

    @cached_property
    def essential_fields(self) -> list[str]:
        """Those that every mapping must have a line for."""
        return [name for name in (self.of, self.per, self.value_field) if name] if self.of else []

    @cached_property
    def voids(self) -> list[tuple[str, str]]:
        """Each field that can make it void, with the stage that does."""
        return [(name, field.void) for name, field in self.fields.items() if field.void]

    @cached_property
    def types(self) -> frozenset[str]:
        return frozenset(part.type for field in self.fields.values() for part in (field, *field.lines.values()))

    def describe(self, values: Values) -> str | None:
        """What a person would call a record with these values."""
        names = [name for name in self.keys if self.fields[name].fixed] + [self.label or "", *self.keys]
        return next((values[name] for name in names if isinstance(values.get(name), str)), None)
