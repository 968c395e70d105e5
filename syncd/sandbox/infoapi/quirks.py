"""The ways in which installations may differ. Functions are always given here by their standard names."""

from dataclasses import dataclass, field
from typing import Literal

from syncd.sandbox.infoapi.schema import FUNCTIONS

_OTHER_NAMES = {
    "ARTIKLI_LISTA": "GET_ITEMS",
    "ARTIKLI_UPIS": "PUT_ITEMS",
    "KOMITENTI_LISTA": "GET_PARTNERS",
    "KOMITENTI_UPIS": "PUT_PARTNERS",
    "PORUDZBINE_LISTA": "GET_ORDERS",
    "PORUDZBINE_UPIS": "PUT_ORDERS",
    "artikli": "items",
    "komitenti": "partners",
    "porudzbine": "orders",
    "stavke": "lines",
    "magacin": "depot",
    "izmenjeno_od": "changed_since",
    "sifra": "code",
    "naziv": "title",
    "barkod": "ean",
    "jm": "unit",
    "pdv": "vat_rate",
    "cena": "price",
    "kolicina": "qty",
    "aktivan": "enabled",
    "izmenjeno": "last_changed",  # too long for a DBF, on purpose
    "pib": "tax_id",
    "adresa": "street",
    "mesto": "town",
    "ptt": "postcode",
    "drzava": "country",
    "email": "mail",
    "telefon": "phone",
    "ext_ref": "client_ref",
    "broj": "doc_no",
    "komitent": "partner",
    "datum": "doc_date",
    "rok": "due_date",
    "status": "state",
    "napomena": "note",
    "rb": "line_no",
}


@dataclass(frozen=True)
class Failure:
    status: str
    stored_rows: int
    function: str | None
    in_envelope: bool | None


@dataclass(slots=True)
class Quirks:
    # Messages
    data_mode: Literal["string", "object"] = "string"
    reply_data_mode: Literal["string", "object"] | None = None  # by default, as in queries
    names: dict[str, str] = field(default_factory=dict)  # a standard name stops working once it is replaced
    status_case: Literal["mixed", "upper", "lower", "title"] = "mixed"
    complex_status: Literal["COMPLEX_ERROR_STATE", "COMPLEX_ERROR"] = "COMPLEX_ERROR_STATE"
    lower_case_checksum: bool = False
    unsigned: set[str] = field(default_factory=set)  # statuses that are given before the client has been identified

    # Tables
    reply_format: str | None = None  # whatever was asked for
    blank_reply_format: bool = False  # database_format is left empty when it is the one asked for
    dbf_code_page: Literal["cp1250", "cp852", "cp1251"] = "cp1250"
    dbf_mark_zero: bool = False
    dbf_deleted_records: bool = False
    empty_date: str | None = ""  # or None, blanks, 0000-00-00, 1899-12-30

    # Licence
    calls_per_minute: dict[str, int] = field(default_factory=dict)
    simultaneous_users: int = 1
    unlicensed: dict[str, str] | set[str] = field(default_factory=set)  # a dict chooses each function's status

    # Faults that happen once
    wrong_checksum_once: bool = False
    wrong_req_id_once: bool = False
    failures: list[Failure] = field(default_factory=list)

    @staticmethod
    def renamed() -> dict[str, str]:
        """A value for `names` that replaces every function, table, column and parameter."""
        return dict(_OTHER_NAMES)

    def fail_next(
        self, status: str, stored_rows: int = 0, *, function: str | None = None, in_envelope: bool | None = None
    ) -> None:
        """Aborts the next write, or the next call of `function`, after its first `stored_rows` rows.

        An unknown status comes in the result unless `in_envelope`.
        """
        self.failures.append(Failure(status, stored_rows, function, in_envelope))

    def take_failure(self, function: str) -> Failure | None:
        for failure in self.failures:
            if failure.function == function or (failure.function is None and FUNCTIONS[function].writes):
                self.failures.remove(failure)
                return failure
        return None

    def name(self, standard: str) -> str:
        return self.names.get(standard, standard)

    def function_called(self, name: object) -> str | None:
        return next((standard for standard in FUNCTIONS if self.name(standard) == name), None)
