"""What the clerks really did. The verdict goes by this and by the systems' rows, never by what syncd remembers."""

import re
from dataclasses import dataclass, field
from decimal import Decimal

SKUS = ("TEA", "OIL", "JAM")
BUYERS = {"field": "Corner", "shop": "Alfa", "erp": "Corner"}  # by the system where the order is entered
TAX_NUMBERS = {"Corner": "IT00000000018", "Alfa": "IT00000000026"}
_NUMBER = re.compile(r"(?<![\w./+#-])-?\d+(?:\.\d+)?(?![\w/+-])")


def with_vat(net):
    return net * Decimal("1.22")


@dataclass(eq=False)
class Sale:
    """An order or a return. No two have the same total, so a copy can be told without syncd's links."""

    system: str
    id: str
    sku: str
    quantity: int
    total: Decimal
    deeds: list[tuple[str, str]] = field(default_factory=list)  # since it was entered: where, and what
    payments: list["Payment"] = field(default_factory=list)
    copy_id: str | None = None  # in the ERP, once a clerk has worked on it there

    def __repr__(self):
        return f"{self.system}:{self.id} ({self.quantity} {self.sku} for {self.total})"

    @property
    def gross(self):
        return with_vat(self.total)

    def was(self, *deeds, by=None):
        return any(deed in deeds and by in (None, system) for system, deed in self.deeds)

    @property
    def is_paid(self):
        """Whether its instalment is marked as paid in the ERP."""
        return [deed for _, deed in self.deeds if deed in ("paid", "unpaid")][-1:] == ["paid"]


@dataclass(eq=False)
class Payment:
    """Money that a channel took."""

    system: str
    id: str
    amount: Decimal
    sale: Sale | None = None
    returned: Decimal = Decimal(0)  # refunded, or all of it if the payment was deleted
    is_booked: bool = False  # a person has told syncd that it was booked by hand

    def __repr__(self):
        return f"{self.system}:{self.id} of {self.amount:.2f}"

    @property
    def kept(self):
        return self.amount - self.returned


@dataclass(frozen=True)
class Entry:
    """A line of `syncd problems`."""

    system: str
    entity: str
    key: str
    kind: str
    cause: str
    rows: frozenset[tuple[str, str]]  # the systems and ids of the rows that it is about

    def __repr__(self):
        return f"[{self.kind} {self.system} {self.entity} {self.key}: {self.cause}]"

    def names(self, *amounts):
        return not {abs(Decimal(number)) for number in _NUMBER.findall(self.cause)}.isdisjoint(filter(None, amounts))
