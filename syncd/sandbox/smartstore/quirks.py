"""Where one shop differs from another, and where the real behaviour is not known."""

from dataclasses import dataclass, field
from functools import cache
from typing import Literal

Denial = Literal[
    "ApiDisabled", "SslRequired", "InvalidAuthorizationHeader", "InvalidCredentials", "UserUnknown", "UserDisabled"
]


@dataclass
class Quirks:
    """Each may be changed while the shop runs. The defaults are those of 6.4.0 on PostgreSQL."""

    version: str = "6.4"  # 5.1 or later
    sub_path: str = ""  # such as /shop
    max_top: int = 120
    max_request_line: int = 8192
    sql_server: bool = False  # keeps seven digits of a stamp, ignores trailing blanks, refuses over-long strings
    case_sensitive: bool = False  # a collation that tells `tea` from `TEA`
    prices_include_tax: bool = True
    default_settings_stored: bool = True  # or a setting at its default has no row
    eu_vat: bool = False  # copies the buyer's VAT number to the order

    denial: Denial | None = None
    missing_permissions: set[str] = field(default_factory=set)  # such as catalog.product.update, or all of `order`
    settings_permission_missing: bool = False
    expand_needs_permission: bool = False  # $expand=GiftCardUsageHistory needs the right to read gift cards

    slug_save_fails: bool = False  # 422 after the product or category was stored
    stock_write_seconds: float = 0  # between a stock write's two saves, during which other requests are served

    max_upload_bytes: int = 100 * 1024 * 1024
    images_rescaled: bool = False  # every upload counts as over 2,048 px, so its bytes change
    trashed_files_match: bool = True  # an upload is skipped or linked even if its double is in the media trash

    @property
    def release(self) -> tuple[int, int]:
        return _major_and_minor(self.version)

    def since(self, major: int, minor: int = 0) -> bool:
        return self.release >= (major, minor)


@cache
def _major_and_minor(version: str) -> tuple[int, int]:
    major, minor, *_ = [*version.split("."), "0"]
    return int(major), int(minor)
