"""The ERP's tables and the functions that reach them, under their standard names."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal

Row = dict[str, Any]  # text is unpadded, and dates are ISO text, which sorts as they do
Tables = dict[str, list[Row]]


@dataclass(frozen=True, slots=True)
class Column:
    kind: Literal["C", "N", "L", "D", "T"]
    width: int = 8
    decimals: int = 0
    key: bool = False
    read_only: bool = False
    default: object = None

    @property
    def initial(self) -> object:
        if self.default is not None:
            return self.default
        return Decimal(0) if self.kind == "N" else ""


@dataclass(frozen=True)
class OutgoingTable:
    """A table on its way out: names as the client knows them, and values in the order of the columns."""

    name: str
    columns: dict[str, Column]
    rows: list[list[Any]]


@dataclass(frozen=True)
class Function:
    tables: tuple[str, ...]
    writes: bool = False
    filters: tuple[str, ...] = ()
    needs_warehouse: bool = False

    @property
    def parameters(self) -> list[str]:
        return [*self.filters, *([] if self.writes else ["izmenjeno_od"]), *(["magacin"] * self.needs_warehouse)]


_STAMP = Column("T", read_only=True)
_ACTIVE = Column("L", 1, default=True)
_REFERENCE = Column("C", 40, key=True)

TABLES = {
    "artikli": {
        "sifra": Column("C", 20, key=True),
        "naziv": Column("C", 80),
        "barkod": Column("C", 20, key=True),
        "jm": Column("C", 3, default="KOM"),
        "pdv": Column("N", 5, 2, default=Decimal("20.00")),
        "cena": Column("N", 14, 2),
        "kolicina": Column("N", 14, 3, read_only=True),
        "aktivan": _ACTIVE,
        "izmenjeno": _STAMP,
    },
    "komitenti": {
        "sifra": Column("C", 8, key=True),
        "pib": Column("C", 20, key=True),
        "naziv": Column("C", 80),
        "adresa": Column("C", 60),
        "mesto": Column("C", 40),
        "ptt": Column("C", 10),
        "drzava": Column("C", 2, default="RS"),
        "email": Column("C", 80),
        "telefon": Column("C", 30),
        "ext_ref": _REFERENCE,
        "aktivan": _ACTIVE,
        "izmenjeno": _STAMP,
    },
    "porudzbine": {
        "broj": Column("C", 12, read_only=True),
        "ext_ref": _REFERENCE,
        "komitent": Column("C", 8, key=True),
        "pib": Column("C", 20, read_only=True),
        "datum": Column("D"),
        "rok": Column("D"),
        "status": Column("C", 12, read_only=True, default="NOVA"),
        "napomena": Column("C", 120),
        "izmenjeno": _STAMP,
    },
    "stavke": {
        "broj": Column("C", 12, read_only=True),
        "ext_ref": _REFERENCE,
        "rb": Column("N", 4, read_only=True),
        "sifra": Column("C", 20, key=True),
        "kolicina": Column("N", 14, 3),
        "cena": Column("N", 14, 2),
    },
}

FUNCTIONS = {
    "ARTIKLI_LISTA": Function(("artikli",), filters=("sifra",), needs_warehouse=True),
    "ARTIKLI_UPIS": Function(("artikli",), writes=True),
    "KOMITENTI_LISTA": Function(("komitenti",), filters=("sifra", "pib", "ext_ref")),
    "KOMITENTI_UPIS": Function(("komitenti",), writes=True),
    "PORUDZBINE_LISTA": Function(("porudzbine", "stavke"), filters=("broj", "ext_ref")),
    "PORUDZBINE_UPIS": Function(("porudzbine", "stavke"), writes=True, needs_warehouse=True),
}


def blank(table: str) -> Row:
    return {name: column.initial for name, column in TABLES[table].items()}
