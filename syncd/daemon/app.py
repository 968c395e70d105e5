"""The Celery app. Postgres holds all state, so the broker only carries wake-ups and may lose them."""

from celery import Celery, signals

from syncd.daemon.broker import TIMEOUT_SECONDS, TRANSPORT_OPTIONS, tls_options
from syncd.daemon.installation import Installation

# Below RabbitMQ's 30 minutes for an acknowledgement, and the hour after which Redis hands a task out again.
TASK_SECONDS = 25 * 60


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
