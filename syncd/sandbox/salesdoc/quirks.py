"""The ways in which one SalesDoc server may differ from the next."""

from dataclasses import dataclass, field
from typing import Literal


def _documented_rates() -> dict[str, tuple[int, float]]:
    return {"setStock": (5, 5), "setCurrentBalance": (3, 300), "getStoreLog": (5, 5)}


@dataclass(slots=True)
class Quirks:
    """Any of these may be changed between two requests."""

    # Access
    filials: dict[str, str] = field(default_factory=dict)  # CS_id prefix by filial_id; the first is the login's own
    disabled_methods: set[str] = field(default_factory=set)
    user_active: bool = True
    user_id_optional: bool = False
    http_401: bool = False  # as the HTTP status too, not only in the body

    # Rates
    write_rate: int | None = 4  # requests a second
    read_rate: int | None = None
    method_rates: dict[str, tuple[int, float]] = field(default_factory=_documented_rates)  # (requests, seconds)
    throttle_inside_200: bool = False
    retry_after: int | None = None  # the header of a 429, in seconds
    stock_for_date_by_day: bool = False  # once in five minutes, instead of only at night

    # Reads
    page_limit: int = 1000
    row_order: Literal["stored", "shuffled", "shifting"] = "stored"  # shifting: each page starts one row early
    seed: int = 0
    empty_page: int | None = None  # this page of every list has no rows
    unpaged: set[str] = field(default_factory=set)  # these methods give everything on every page
    ignore_period: bool = False  # params.period, on the reference lists
    include_on_returns: bool = True
    list_zero_stock: bool = False

    # Writes
    batch_limit: int = 250
    count_nested_rows: bool = False  # order and stock lines count towards batch_limit
    set_replaces: bool = False  # an omitted optional field is reset
    case_insensitive_codes: bool = False
    code_length: int | None = None  # a longer code_1C is cut when stored
    allow_shortage: bool = False  # an order may take stock below zero
    price_touches_product: bool = False  # a new price moves the product's update time
    refuses_emoji: bool = False  # instead of storing a question mark for each

    # Orders
    status_4: Literal["refused", "closed"] = "refused"  # closed: delivered, and the lines stay
    any_status_jump: bool = False  # the API allows changes of status that the screens forbid
    creates_only_new: bool = False  # a document cannot be created in a later status than 1
    locked_after_days: int | None = None  # the API changes no older order
    cancelling_empties_lines: bool = False  # a sent order that is cancelled shows quantities of 0
    sum_before_refusal: bool = False  # totalSumma and discountSumma still count what was refused
    discount_as_amount: bool = False  # a line's discount is read as money, not as a percent

    # Replies
    empty_result: Literal["keyed", "list", "object", "null", "absent"] = "keyed"  # keyed: {"product": []}
    russian: bool = False
    failed_in_result: bool = False  # refused rows are in result.failed, not in error.data
    error_group: str | None = None  # the key under error.data, if not the request's group
    numbers_as_strings: bool = False
    float_noise: bool = False
    numeric_ids: bool = False  # an id made of digits is a JSON number
    blank_for_null: bool = False
    extra_fields: bool = False
    single_user_object: bool = False  # an agent's `user` is an object, not a list
    hide_line_discounts: bool = False  # only the totals of an order show its discount
