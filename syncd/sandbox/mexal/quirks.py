"""The ways in which installations differ, or may differ. The defaults are the likeliest reading."""

from dataclasses import dataclass, field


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

    # Lists
    page_cap: int | None = None
    ignore_max: bool = False
    short_pages: bool = False
    empty_pages: bool = False
    arrays_in_lists: bool = False  # nota and its kin keep the shape [[1, value]] in lists
    missing_from_lists: frozenset[str] = frozenset()  # fields that only a single read returns

    # Replies
    relative_location: bool = False
    missing_order_1004: bool = True  # or else a bare 404
    integers_as_floats: bool = False
    keep_zero_elements: bool = False

    # Writes
    cut_long_text: bool = False
    lengths: dict[str, int] = field(default_factory=dict)  # such as {"articoli.codice": 16}
    western_text_only: bool = False  # other letters are stored as "?"
    upper_case_text: bool = False  # free text too is stored in capitals
    refuse_read_only: bool = False  # or else such fields are ignored
    optimistic_lock: bool = True
    keys_required_in_put: bool = False
    agent_required: bool = False
    country_required: bool = True
    verify_check_digits: bool = False
    delete_used_articles: bool = False
