"""Where one shop differs from another, and where the real behaviour is not known."""

from dataclasses import dataclass, field
from typing import Literal

Denial = Literal[
    "ApiDisabled", "SslRequired", "InvalidAuthorizationHeader", "InvalidCredentials", "UserUnknown", "UserDisabled"
]


@dataclass
class Quirks:
    """Each may be changed while the shop runs."""

    version: str = "6.4"  # 5.1 or later
    sub_path: str = ""  # such as /shop
    max_top: int = 120
    max_expand_depth: int = 2
    max_request_line: int = 8192
    case_sensitive: bool = False  # as on PostgreSQL, where trailing blanks count too
    stamp_digits: int = 7  # 6 on MySQL and PostgreSQL
    prices_include_tax: bool = True
    default_settings_stored: bool = True  # or a setting at its default has no row
    eu_vat: bool = False  # copies the buyer's VAT number to the order

    denial: Denial | None = None
    accept_headers_required: bool = True  # or a wrong Accept only turns errors into HTML
    settings_permission_missing: bool = False
    forbidden_sets: set[str] = field(default_factory=set)
    permission_status: Literal[401, 500] = 500
    not_found_body: Literal["html", "json", "empty"] = "html"

    nested_inserts_ignored: bool = False
    tree_path_required: bool = True
    idle_patch_stamps: bool = False  # a PATCH that changes nothing moves UpdatedOnUtc
    slug_save_fails: bool = False  # 422 after the product or category was stored
    deleted_reference_drops_row: bool = True
    next_link_with_top: bool = False

    batch_failure_lingers: bool = True  # a failed save also fails the batch's later writes
    batch_denial_hidden: bool = True  # parts after a denied one say 200
    batch_quota_checked_late: bool = False  # an oversize batch runs before it fails

    max_upload_bytes: int = 100 * 1024 * 1024
    images_rescaled: bool = False  # every upload counts as over 2,048 px, so its bytes change
    absolute_media_urls: bool = False

    @property
    def release(self) -> tuple[int, int]:
        major, minor, *_ = [*self.version.split("."), "0"]
        return int(major), int(minor)

    def since(self, major: int, minor: int = 0) -> bool:
        return self.release >= (major, minor)
