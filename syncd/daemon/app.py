"""The Celery app and its broker. Postgres holds all state, so the broker only carries wake-ups and may lose them."""

import re
import ssl
from typing import Any
from urllib.parse import urlsplit

from celery import Celery, signals
from kombu import Connection
from kombu.utils.url import parse_url

from syncd.daemon.installation import Installation
from syncd.model.errors import ConfigError, SyncdError
from syncd.model.masking import Mask
from syncd.model.text import printable

# Below RabbitMQ's 30 minutes for an acknowledgement, and the hour after which Redis hands a task out again.
TASK_SECONDS = 25 * 60
SCHEMES = ("redis", "rediss", "redis+socket", "amqp", "amqps")
SYNONYMS = {"valkey": "redis", "valkeys": "rediss", "unix": "redis+socket", "pyamqp": "amqp"}
TIMEOUT_SECONDS = 10
TRANSPORT_OPTIONS = {"socket_connect_timeout": TIMEOUT_SECONDS, "socket_timeout": TIMEOUT_SECONDS}


def make_app(installation: Installation) -> Celery:
    app = Celery("syncd")
    app.conf.update(
        broker_url=installation.broker_url,
        broker_use_ssl=tls_options(installation.broker_url),
        broker_transport_options={**TRANSPORT_OPTIONS, **_own_unacknowledged(installation.name)},
        broker_connection_timeout=TIMEOUT_SECONDS,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        task_default_queue=installation.name,
        control_exchange=f"{installation.name}.control",
        event_exchange=f"{installation.name}.events",
        task_acks_late=True,
        task_reject_on_worker_lost=True,
        task_ignore_result=True,
        task_time_limit=TASK_SECONDS,
        result_expires=None,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_send_task_events=True,
        worker_lost_wait=0.1,  # for a dead process's result, which nobody needs; its lane stands still meanwhile
        worker_proc_alive_timeout=60,  # the default of 4 s kills healthy processes on a busy machine
        timezone="UTC",
    )
    app.set_default()
    return app


def _own_unacknowledged(name: str) -> dict[str, str]:
    """On Redis all clients share these keys, and a worker would drop the events that a dead subscriber left there."""
    return {f"{key}_key": f"{name}.{key}" for key in ("unacked", "unacked_index", "unacked_mutex")}


@signals.setup_logging.connect
def _keep_our_logging(**_: object) -> None:
    """Celery leaves logging alone when this signal has a receiver."""


def kombu_url(given: str) -> str:
    """BROKER_URL as kombu spells it. No error repeats it: where it cannot be parsed, its password cannot be masked."""
    scheme, _, rest = given.strip().partition("://")
    scheme = SYNONYMS.get(scheme.lower(), scheme.lower())
    if scheme not in SCHEMES:
        raise ConfigError("BROKER_URL must start with redis://, rediss://, amqp:// or amqps://.")
    login, at, place = rest.rpartition("@")
    if not _is_sound(url := f"{scheme}://{login.replace(';', '%3B')}{at}{place}") or re.search(r"[/?#]", login):
        raise ConfigError(
            "BROKER_URL is not of the form scheme://user:password@host:port/name. "
            "In a password, write / as %2F, ? as %3F and # as %23."
        )
    return url


def _is_sound(url: str) -> bool:
    try:
        return urlsplit(url).port != 0
    except ValueError:
        return False


def tls_options(url: str) -> dict[str, Any] | bool:
    """Left alone, kombu accepts any certificate."""
    parts = urlsplit(url)
    if parts.scheme == "rediss":
        return {"ssl_cert_reqs": ssl.CERT_REQUIRED, **parse_url(url).get("ssl", {})}
    if parts.scheme == "amqps":
        return {"cert_reqs": ssl.CERT_REQUIRED, "server_hostname": parts.hostname}
    return False


def check_broker(url: str) -> None:
    options = {**TRANSPORT_OPTIONS, "max_retries": 0}
    try:
        with Connection(
            url, ssl=tls_options(url), connect_timeout=TIMEOUT_SECONDS, transport_options=options
        ) as connection:
            connection.connect()
    except Exception as error:  # each transport has errors of its own, with no common base
        cause = printable(Mask()(str(error) or type(error).__name__)).rstrip(".")
        raise SyncdError(
            f"Cannot reach the broker that BROKER_URL names: {cause}. "
            "Start it, correct BROKER_URL, or unset it to use the embedded broker."
        ) from None
