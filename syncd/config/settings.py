"""The settings that every system takes. Each connector subclasses them."""

import re
import ssl
from abc import abstractmethod
from collections.abc import Collection, Mapping
from datetime import timedelta
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationError,
    ValidationInfo,
)

from syncd.config.network import Network, read_network
from syncd.config.nodes import MAX_DIGITS, TOO_MANY_DIGITS, Node, suggest
from syncd.model.errors import ConfigError

DURATION = r"([0-9]{1,6}(?:\.[0-9]+)?)\s*([mM][sS]|[smhdSMHD])"
_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400}
_CURLY = re.compile("[\\u201c\\u201d\\u201e\\u2018\\u2019\\u00ab].*[\\u201c\\u201d\\u2018\\u2019\\u00bb]")
_STRAIGHTEN = 'The curly quotes around it are taken as part of the value. Use straight ones (").'


def parse_duration(text: object) -> timedelta:
    if isinstance(text, timedelta):
        return text
    found = re.fullmatch(DURATION, str(text).strip().lower())
    if not found:
        raise ValueError("expected a duration with its unit, such as 500ms, 5s, 5m or 1h")
    return timedelta(seconds=float(found[1]) * _SECONDS[found[2]])


def _positive(duration: timedelta) -> timedelta:
    if not duration:
        raise ValueError("expected a duration above zero")
    return duration


def _in_range(number: Decimal) -> Decimal:
    if not -MAX_DIGITS <= int(number.as_tuple().exponent) <= number.adjusted() < MAX_DIGITS:
        raise ValueError(TOO_MANY_DIGITS)
    return number


def _url(text: str) -> str:
    try:
        parts = urlsplit(text.strip())
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or re.search(r"[\s\x00-\x1f]", text.strip()):
        raise ValueError("expected an address such as https://host.example:9004")
    if parts.username or parts.password:
        raise ValueError("take the login out of the address; it has settings of its own")
    return text.strip()


def _file(path: Path, info: ValidationInfo) -> Path:
    path = Path((info.context or {}).get("folder", "."), path.expanduser())
    if not path.is_file():
        raise ValueError(f"there is no file {path}. A relative path starts at the folder of syncd.yaml")
    return path


def _certificates(path: Path) -> Path:
    try:
        ssl.create_default_context(cafile=path)
    except OSError:
        raise ValueError(f"{path} holds no certificate. It must be PEM text, with BEGIN CERTIFICATE") from None
    return path


def as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggest(name, available_timezones())
        raise ValueError(f"unknown time zone. {hint if '?' in hint else 'Use a name such as Europe/Rome'}") from None
    return name


def _code(pattern: str, example: str, ignore: str = "") -> AfterValidator:
    def check(text: str) -> str:
        code = "".join(letter for letter in text.strip().upper() if letter not in ignore)
        if not re.fullmatch(pattern, code):
            raise ValueError(f"expected {example}")
        return code

    return AfterValidator(check)


Duration = Annotated[timedelta, BeforeValidator(parse_duration)]
Interval = Annotated[Duration, AfterValidator(_positive)]
Url = Annotated[str, AfterValidator(_url)]
File = Annotated[Path, AfterValidator(_file)]
Zone = Annotated[str, AfterValidator(_zone)]
Text = Annotated[str, Field(min_length=1)]
Secret = Annotated[SecretStr, Field(min_length=1)]
Currency = Annotated[str, _code("[A-Z]{3}", "a three-letter code such as EUR")]
Country = Annotated[str, _code("[A-Z]{2}", "a two-letter code such as IT")]
Fingerprint = Annotated[str, _code("[0-9A-F]{64}", "the certificate's SHA-256: 64 hex digits", ignore=": ")]
Tag = Annotated[str, _code("[0-9][A-Z2-7]{2}", "the three characters that `syncd status --json` shows as the tag")]


class SystemSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    type: str
    url: Url
    ca_file: Annotated[File, AfterValidator(_certificates)] | None = None
    fingerprint: Fingerprint | None = None
    old_tls: bool = False
    timezone: Zone = "UTC"
    currency: Currency | None = None
    rate: Annotated[Decimal, Field(gt=0), AfterValidator(_in_range)] | None = None
    round_to: Annotated[Decimal, Field(gt=0), AfterValidator(_in_range)] | None = None
    price_lists: dict[str, Text] = {}
    warehouses: dict[str, Annotated[list[Text], BeforeValidator(as_list), Field(min_length=1)]] = {}
    stock_margin: Annotated[Decimal, Field(ge=0), AfterValidator(_in_range)] | None = None
    country: Country | None = None
    mapping: Text | None = None
    tag: Tag | None = None
    poll: Interval = timedelta(seconds=30)
    sweep: Interval = timedelta(hours=1)
    timeout: Interval = timedelta(seconds=60)
    settle: Duration = timedelta(minutes=2)
    _network: Network | None = None

    @property
    @abstractmethod
    def account(self) -> str:
        """Address and login. Systems with the same account share its token, limits and lock-out."""

    @property
    @abstractmethod
    def dataset(self) -> str:
        """Address and company, branch or whatever else tells this system's data from another's. Not the login."""

    def with_shared_currency(self, shared: str | None) -> Self:
        """`shared` is that of the systems without a `rate`, if any states it."""
        return self.model_copy(update={"currency": self.currency or shared})

    def as_before_variants(self) -> Self:
        """With what the shipped mapping has since switched on left off, unless the operator has set it."""
        return self

    def with_network(self, network: Network) -> Self:
        copy = self.model_copy()
        copy._network = network
        return copy

    @property
    def network_variables(self) -> Network:
        """Settings that were not read from a file go by the environment alone."""
        return self._network or read_network({}, Path())

    @property
    def writes_ids_back(self) -> bool:
        """Whether the `write_back` of its mapping applies."""
        return True

    @property
    def fallbacks(self) -> Mapping[str, Collection[str]]:
        """By entity, the names of the rows that the system files a record under when it is given none."""
        return {}

    def fits_method(self, field: str, method: str, shown: str | None) -> bool:
        """Whether an order that shows the one payment or shipping method is as the other would have made it."""
        return shown == method

    def adapt_mapping(self, sections: dict[str, Node]) -> dict[str, Node]:
        """Applies the settings that stand for an edit of the mapping, so that they hold for any copy of it."""
        return sections

    @property
    def host(self) -> str:
        return urlsplit(self.url).netloc.lower().removesuffix(":443")

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def secrets(self) -> list[str]:
        return [value.get_secret_value() for _, value in self if isinstance(value, SecretStr)]


Parsed = TypeVar("Parsed", bound=BaseModel)


def parse_settings(shape: type[Parsed], node: Node, what: str) -> Parsed:
    """Validates a table of settings. Errors carry a position, and never repeat a value: it may be a secret."""
    table = node.table(shape.model_fields, f"{what} has no setting")
    given = {key: value.plain() for key, value in table.items() if value.value is not None}
    try:
        parsed = shape.model_validate(given, context={"folder": node.at.file.parent})
    except ValidationError as error:
        raise _settings_error(error.errors()[0], node, what) from None
    for name, value in parsed:
        if isinstance(value, SecretStr) and name in table and table[name].cut:
            table[name].at.warn_of_comment(name)
        if isinstance(text := given.get(name), str) and (advice := _likely_slip(text, value)):
            table[name].at.warn("config.value_doubtful", advice, name=name)
    return parsed


def _likely_slip(text: str, value: object) -> str | None:
    """Each could be meant, so it is only a warning. The advice never repeats a secret."""
    if _CURLY.fullmatch(text):
        return _STRAIGHTEN
    if isinstance(value, SecretStr) and re.fullmatch(r"(?i)change[-_ ]?me", text):
        return "This is still the placeholder. Put the real value in .env, since wrong logins can lock the user."
    if re.fullmatch(r"[$%]\(?[A-Z][A-Z0-9_]+[)%]?", text) and re.search("_|PASS|PW|KEY|SECRET|TOKEN", text):
        return 'This looks like a variable, but is taken as it stands. A variable needs braces, as in "${NAME}".'
    # 1.085 is a usual rate between two currencies; 13.500 and 1.200 are more likely thousands.
    if isinstance(value, Decimal) and re.fullmatch(r"[1-9][0-9]{1,2}\.[0-9]{3}|[1-9]\.[0-9]{2}0", text):
        whole = text.replace(".", "")
        return f"This is read as {value.normalize():f}. If you mean {whole}, write that; if not, write {text}0."
    return None


def _settings_error(error: Any, node: Node, what: str) -> ConfigError:
    name = ".".join(str(step) for step in error["loc"])
    if error["type"] == "missing" and (blank := node.table().get(name)):
        return blank.key_at.error(f'{name}: it is empty. Give it a value, in quotes if that starts with "#" or "&".')
    if error["type"] == "missing":
        return node.key_at.error(f'{what} needs "{name}". Add it.')
    for step in error["loc"]:
        if isinstance(node.value, dict) and step in node.value:
            node = node.value[step]
    message = "it is empty. Give it a value" if error["type"].endswith("too_short") else error["msg"]
    message, text = message.removeprefix("Value error, "), node.value if isinstance(node.value, str) else ""
    if _CURLY.fullmatch(text):
        message = f"{message.rstrip('.')}. {_STRAIGHTEN}"
    elif error["type"] == "decimal_parsing":
        message = (
            "expected a number such as 13500.5: a point and not a comma before the decimals, and no thousands separator"
        )
    return node.error(f"{name or what}: {message}{'' if message.endswith(('.', '?')) else '.'}")
