"""The ways in which installations differ, or may differ. The defaults are the likeliest reading."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(slots=True)
class Quirks:
    # Logging in
    domain: str = ""  # set for the vendor's cloud, which wants Dominio=
    os_credentials: tuple[str, str] | None = None
    credentials_3002: bool = False  # a refused login answers 500 with code 3002, not 401 with 2002
    lock_out_after: int = 5
    pool_size: int = 5

    # Version and licence
    build: int = 88201  # endpoints of later builds are unknown paths
    knows_solo_testata: bool = True
    knows_inizia_per: bool = True
    production_licence: bool = True
    knows_parameters: bool = True  # dati-generali/parametri-aziendali
    knows_totals_service: bool = True  # totali_documento

    # The company's parameters
    price_decimals: int = 6
    code_length: int = 32  # of an article
    name_length: int = 72
    article_alternative_codes: bool = True  # whether articles have cod_alternativo
    account_alternative_codes: bool = True
    tare: bool = False  # a row's quantita is then its gross weight, and coeff_conv its tare
    refuse_beyond_parameters: bool = False  # or else extra decimals are rounded away, and a cod_alternativo is dropped

    # What a document is worth
    rounding: Literal["rate", "row", "once"] = "rate"  # VAT is rounded for each rate, for each row, or in the total
    shipping_vat: Literal["shared", "highest"] | int = "shared"  # among the rows' rates, or a rate that is fixed
    cancelled_rows_count: bool = False  # in an order's total
    second_unit_divides: bool = False  # main units are second units divided by coeff_conv, and not multiplied

    # Lists
    page_cap: int | None = None
    ignore_max: bool = False
    short_pages: bool = False
    empty_pages: bool = False
    arrays_in_lists: bool = False  # nota and its kin keep the shape [[1, value]] in lists
    filters_see_scalars: bool = False  # so they take no index for those fields, and test only the first of the origins
    missing_from_lists: frozenset[str] = frozenset()  # fields that only a single read returns
    ignore_unknown_fields: bool = False  # a name in `fields` that the resource lacks is passed over, and not refused

    # Replies
    relative_location: bool = False
    missing_order_1004: bool = True  # or else a bare 404
    integers_as_floats: bool = False
    keep_zero_elements: bool = False
    orders_have_totals: bool = True  # tot_documento and tot_iva, in a single read
    free_goods_as_word: bool = False  # a discount of "100" reads back as "SC.MERCE"
    discount_on_each_row: bool = False  # a whole document repeats sc_merce_doc
    orders_named_once: bool = False  # a movement lists each of its orders once, and not beside each of its origins
    records_payment_day: bool = True  # a paid instalment's dt_sca_pg becomes that day, or else stays the day it was due

    # Writes
    cut_long_text: bool = False
    lengths: dict[str, int] = field(default_factory=dict)  # such as {"articoli.codice": 16}
    western_text_only: bool = False  # other letters are stored as "?"
    upper_case_text: bool = False  # free text too is stored in capitals
    refuse_read_only: bool = False  # or else such fields are ignored
    optimistic_lock: bool = True
    keys_required_in_put: bool = False
    address_id_required: bool = False  # or else the server gives a new address its id
    agent_required: bool = False
    country_required: bool = True
    verify_check_digits: bool = False
    delete_used_articles: bool = False

    def length_of(self, field: str) -> int | None:
        """Where this company has a limit of its own for a field such as "articoli.codice"."""
        parameters = {"articoli.codice": self.code_length, "articoli.descrizione_agg": self.name_length - 16}
        return self.lengths.get(field, parameters.get(field))
