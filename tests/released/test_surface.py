"""What the first release offered, copied from its code. A later one may add to any of it, and takes nothing away.

Pinned elsewhere:
- the `--json` keys of status, problems, holds, explain, undo, plan and sync: test_saved_database.py
- those of audit: tests/stories/test_audit.py
- the routes: tests/web/
- the arguments of most of the Python API: tests/connectors/test_example.py

The Procfile, the Dockerfile and the compose file name no module, only the `syncd` command.
"""

import importlib
import inspect
import json
import re
from collections import defaultdict
from contextlib import closing
from datetime import timedelta
from importlib.metadata import entry_points
from operator import attrgetter

import pytest
import typer
from prometheus_client.parser import text_string_to_metric_families
from ruamel.yaml import YAML
from typer.testing import CliRunner

from syncd.cli.main import app
from syncd.connectors.contract import Connector
from syncd.daemon import tasks
from syncd.daemon.events import events_of, routing_key
from syncd.setup.loading import load_setup
from syncd.store import outbox
from syncd.store.database import Database
from tests.manual import ROOT
from tests.released.installation import HERE
from tests.web.serving import Web, heartbeat

# Each command's arguments in order ([optional], MANY...), and its options, with "=" after one that takes a value.
CONFIG = "--config= -c="
FLOWER = "--port= --flower-port= --address= --flower-address="
COMMANDS = {
    "demo": ("", "--once"),
    "init": ("[DIR]", "--upgrade --dry-run"),
    "check": ("", f"{CONFIG} --live --json"),
    "plan": ("", f"{CONFIG} --full --all --json"),
    "matches": ("[ENTITY]", f"{CONFIG} --ask --csv= --answers= --link-likely --keep-apart --all --json"),
    "sync": ("", f"{CONFIG} --full --json"),
    "run": ("", f"{CONFIG} {FLOWER} --concurrency= --http-port= --http-address="),
    "status": ("", f"{CONFIG} --watch -w --json"),
    "console": ("", f"{CONFIG} --user= --json"),
    "audit": ("[ENTITY]", f"{CONFIG} --json"),
    "booked": ("PAYMENT", f"{CONFIG} --with= --without-instalment"),
    "explain": ("ENTITY KEY", f"{CONFIG} --system= --last= --json"),
    "problems": ("[ENTITY]", f"{CONFIG} --system= --all --json"),
    "retry": ("[ENTITY] [KEY]", f"{CONFIG} --system="),
    "holds": ("", f"{CONFIG} --json"),
    "approve": ("[HOLD]", f"{CONFIG} --key= --all"),
    "reject": ("[HOLD]", f"{CONFIG} --key= --all"),
    "link": ("ENTITY ROWS...", f"{CONFIG} --create"),
    "unlink": ("ENTITY ROW", f"{CONFIG} --separate"),
    "undo": ("", f"{CONFIG} --run= --since= --until= --system= --entity= --key= --yes -y --json"),
    "pause": ("[SYSTEM]", CONFIG),
    "resume": ("[SYSTEM]", CONFIG),
    "alerts": ("test", f"{CONFIG} --json"),
    "call": ("SYSTEM WORDS...", f"{CONFIG} --output= -o="),
    "worker": ("", f"{CONFIG} --concurrency="),
    "beat": ("", CONFIG),
    "flower": ("", f"{CONFIG} {FLOWER}"),
    "web": ("", f"{CONFIG} --port= --http-port= --address= --http-address="),
    "health": ("[PART]", f"{CONFIG} --json"),
    "migrate": ("", f"{CONFIG} --from-embedded"),
}

# The exit status on the saved installation, and the `--json` keys that its saved answers leave out.
ANSWERS = {
    "check --json": (0, "ok live entities systems.name systems.ok systems.errors systems.notices systems.compared"),
    "check --live --json": (
        0,
        "systems.choices systems.fields.entity systems.fields.field systems.fields.verdict systems.fields.suggestion"
        " systems.fields.file systems.fields.line systems.fields.column",
    ),
    "health --json": (1, "ok errors"),
    "status --json": (3, "entities.lag"),
    "explain product NOTHING": (2, ""),
    "status --no-such-option": (2, ""),
    "undo --run import --yes --json": (0, "run"),
    "sync --json": (3, "run entities.read"),
}

# Settings and their defaults. Those of a type come on top of the common ones.
REQUIRED = ...
COMMON_SETTINGS = {
    **dict.fromkeys(("type", "url"), REQUIRED),
    **dict.fromkeys(("ca_file", "fingerprint", "currency", "rate", "round_to", "stock_margin", "country")),
    **dict.fromkeys(("mapping", "tag")),
    "old_tls": False,
    "timezone": "UTC",
    "price_lists": {},
    "warehouses": {},
    "poll": timedelta(seconds=30),
    "sweep": timedelta(hours=1),
    "timeout": timedelta(seconds=60),
    "settle": timedelta(minutes=2),
}
SETTINGS = {
    "mexal": {
        **dict.fromkeys(("username", "password", "company"), REQUIRED),
        **dict.fromkeys(("domain", "os_username", "os_password", "sub_company", "year", "warehouse", "agent")),
        **dict.fromkeys(("payment_terms", "vat_exemption", "shipping_article", "fee_article", "shipping_vat_rate")),
        **dict.fromkeys(("revenue_account", "cost_account", "eu_exemption", "export_exemption", "kits")),
        **dict.fromkeys(("invoicing_data", "customer_price_lists"), False),
        "consumer_orders": "OC",
        "payment_methods": {},
        "shipping_methods": {},
        **dict.fromkeys(("order_series", "credit_note_series", "movement_series", "price_list", "currency_id"), 1),
        "timezone": "Europe/Rome",
        "currency": "EUR",
        "country": "IT",
        "settle": timedelta(minutes=5),
        "customer_ledger": "501",
        "supplier_ledger": "601",
        "vat_rate": "22",
        "unit": "PZ",
        "note_length": 50,
        "overlap": timedelta(seconds=60),
    },
    "salesdoc": {
        **dict.fromkeys(("login", "password"), REQUIRED),
        **dict.fromkeys(("filial", "warehouse_id", "price_type_id", "payment_type_id", "agent_id")),
        **dict.fromkeys(("shipping_article", "fee_article", "refused_warehouse", "exchanges_since")),
        **dict.fromkeys(("invoicing_data", "customer_price_lists"), False),
        "timezone": "Asia/Tashkent",
        "client_category": "General",
        "page_limit": 1000,
        "batch_limit": 250,
    },
    "smartstore": {
        **dict.fromkeys(("public_key", "secret_key"), REQUIRED),
        **dict.fromkeys(("store_id", "language_id", "registered_role_id", "administrator_role_id", "tax_category")),
        **dict.fromkeys(("tax_rates", "prices_include_tax", "country_ids", "variants")),
        **dict.fromkeys(("mail_shipments", "invoicing_data", "customer_price_lists"), False),
        "mail_completed": True,
        "customer_attributes": {},
        "wait_for_payment": [],
        "concurrency": 4,
    },
    "infoapi": {
        **dict.fromkeys(("client_id", "private_key", "username", "password", "warehouse"), REQUIRED),
        **dict.fromkeys(("year", "vat_rate", "shipping_article", "fee_article")),
        "timezone": "Europe/Belgrade",
        "currency": "RSD",
        "country": "RS",
        "api_version": "1.18",
        "debuglevel": 0,
        "debugsection": "",
    },
}

# By file, the keys of one table or the choices for one value, as the schemas of `syncd init` give them.
LINE = "field read write join constant required mode filled shared when"
TABLE = f"{LINE} values write_values otherwise"
COLUMNS = "key find_by flags dates times decimals"
CALL = "function table lines_table params warehouse calls_per_minute"
FILE_KEYS = {
    "syncd": [
        *("systems sync audit journal events alerts", "keep", "publish exchange", "to after heartbeat console_url"),
        *("between from to owners hold deletes", "between from to since", "percent least", "deactivate delete ignore"),
    ],
    "model": [
        "fields keys label on_demand document of per seeds less",
        "type ref lines stages void required fixed compare check",
        *(
            "text number money flag date file",
            "exact any_case tax_number gtin",
            "price_lists warehouses",
            "order payment",
        ),
    ],
    "mexal": [  # all but the last, its resources, are those of any mapping
        "resource fields only except on_create reference write_back options takes counts_orders books unsupported",
        f"{TABLE} max case charset pattern if_blank among",
        f"{TABLE} scale decimals round_to round minus at_least whole zero_is_blank",
        *(f"{LINE} ref", f"{LINE} format", f"{LINE} fields only except on_create"),
        *("entered delivered never", "sync create push", "upper lower", "half_up down"),
        "articoli units dati-generali/gruppi-merceologici clienti documenti/ordini-clienti fornitori agents prices"
        " stock images credit-notes payments balances shipments",
    ],
    "salesdoc": [
        "unit productCategory product client order orderDefect price stock photo balance agent shipper payment"
    ],
    "smartstore": ["QuantityUnits Categories Products Customers Orders Prices Stock Images Payments Shipments Returns"],
    "infoapi": [
        "items units prices stock partners orders",
        "query reply encoding statuses load items partners orders",
        "data_mode client_id function year username password params page page_size first_page constants",
        "data error_status error_message result attachment format page_count record_count row key",
        "request_format reply_format date datetime dbf_unmarked dbf_override max_reply_bytes max_unpacked_bytes",
        "notice row_refused call_refused setup later wrong_login wrong_key wrong_data_mode",
        *("calls_at_once overlap", "read write columns lines", "auto string object"),
        "PLAIN_OBJ PLAIN_OBJ_BASE64 NATIVE_OBJ SQLITE ZIPSQLITE ZIPDBF",
        *(f"{CALL} changed_since filters keys_per_filter page_size", f"{CALL} constants batch_size"),
        f"{COLUMNS} unit price stock",
        *(f"{COLUMNS} date join never_sent", f"{COLUMNS} join position item quantity price"),
    ],
}

# The fields that model.yaml has gained since the copy in mappings/ was saved. Operators' mappings name them too.
CHARGES = "shipping shipping_vat_rate fee fee_vat_rate"
LATER_FIELDS = {
    "product": "kit",
    "customer": "fiscal_code person first_name last_name outlet province sdi_code pec price_list",
    "order": "choices bundles refunded invoices payment_method shipping_method price_list awaits_payment",
    "shipment": "number date order carrier tracking lines.lines.product lines.lines.quantity invoice_number"
    " invoice_date",
    "return": f"order value_only {CHARGES}",
}

# Other tests set each variable, and hold the manual's log events against the code's. So the manual is pinned here.
VARIABLES = """
    DATABASE_URL BROKER_URL SYNCD_CONFIG SYNCD_HOME SYNCD_LOG_LEVEL SYNCD_HOOK_TOKEN SYNCD_HTTP_ADDRESS SYNCD_HTTP_PORT
    SYNCD_FLOWER_ADDRESS SYNCD_FLOWER_PORT SYNCD_FLOWER_AUTH SYNCD_FOLDER POSTGRES_PASSWORD BROKER_PASSWORD
    SYNCD_CONSOLE_AUTH
"""
LOG_EVENTS = """
    record.edited record.conflict record.problem record.notice record.waiting hold.raised hold.cleared
    write.created write.updated write.refused write.unknown job.traceback task.failed
    read.failed merge.failed push.failed read.recovered merge.recovered push.recovered
    config.reloaded config.broken config.needs_restart config.value_cut config.encoding_guessed config.variable_unknown
    daemon.started daemon.stopping daemon.stopped part.died part.failed part.killed server.restarting server.failed
    database.away broker.away workers.away events.away database.back broker.back workers.back events.back
    document.stuck alert.sent alert.failed alert.dropped alert.look_failed heartbeat.away heartbeat.back
    hook.taken hook.refused console.acted console.refused web.failed audit.passed audit.not_passed audit.failed
"""

EVENT_KEYS = "id kind action time run system entity key remote_id"
CHANGED = "fields.field fields.old fields.new fields.because"
EVENT_DETAILS = {  # by routing key and action, for events that the saved journal gives
    "change.product.erp edited": CHANGED,
    "change.price.erp edited": f"list {CHANGED}",
    "change.stock.shop updated": "warehouse values.quantity",
    "change.order.erp created": "values.customer.key values.customer.remote_id values.lines.product.key",
    "change.supplier.shop deleted": "",
    "change.product.shop linked": "",
    "change.product.shop unlinked": CHANGED,
    "change.product.all undone": CHANGED,
    "conflict.product.shop resolved": "fields.field fields.kept fields.lost fields.because",
    "problem.product.shop raised": "reason cause",
    "hold.product.erp raised": "reason records",
    "hold.order.erp raised": "reason like",
    "hold.all.shop raised": "reason",
    "hold.product.erp cleared": "reason",
    "hold.stock.shop approved": "reason",
    "hold.order.erp rejected": "reason",
}

TASKS = {  # with their arguments, which a message left in the broker still carries after an upgrade
    "syncd.poll": ["system"],
    "syncd.read": ["system", "entity"],
    "syncd.merge": ["entity"],
    "syncd.push": ["system", "entity"],
    "syncd.wake": [],
    "syncd.publish": [],
}

METRICS = {  # by their labels
    "": "database_up config_broken engine_failing",
    "part": "part_up part_silence_seconds",
    "system": "system_failing system_paused",
    "outcome system": "requests_total",
    "entity system": "lag_seconds last_read_timestamp_seconds"
    " records_linked records_owed records_waiting records_problems records_held",
}

PYTHON_NAMES = {
    "syncd.connectors.contract": "write_each Can.READ Can.CREATE Can.UPDATE Can.DELETE Can.ALL Connector.batch_size"
    " Connector.default_mapping Connector.may_repeat_refused Connector.offers Connector.close",
    "syncd.connectors.description": "Choice Shape.plus",
    "syncd.connectors.gate": "Gate",
    "syncd.connectors.http": "Http Reply",
    "syncd.config.settings": "Secret SystemSettings.account SystemSettings.dataset SystemSettings.host",
    "syncd.model.rows": "Answer Page Resource Row Write.file",
    "syncd.model.outcomes": "Done Outcome Outdated Refused Unknown Unsent",
    "syncd.model.errors": "BadReply CallFailed LockedOut NoAnswer NotSent Rejected",
    "syncd.model.wire": "dumps loads",
}
CONNECTOR_ARGUMENTS = {"delete": "self resource rows", "download": "self resource row_id", "parse_options": "node"}


def missing(words, found):
    return sorted(set(words.split()) - set(found))


def key_paths(value, prefix=""):
    """Such as "systems" and "systems.name". Lists are looked through."""
    if isinstance(value, list):
        for item in value:
            yield from key_paths(item, prefix)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            yield from key_paths(item, f"{prefix}{key}.")


def tables_and_choices(schema):
    if isinstance(schema, dict):
        yield from (schema[key] for key in ("properties", "enum") if key in schema)
    if isinstance(schema, dict | list):
        for part in schema.values() if isinstance(schema, dict) else schema:
            yield from tables_and_choices(part)


def test_commands():
    commands = typer.main.get_command(app).commands
    for name, (arguments, options) in COMMANDS.items():
        taken = [p for p in commands[name].params if p.param_type_name == "argument"]
        flags = [p for p in commands[name].params if p.param_type_name == "option"]
        assert not missing(options, (word + "=" * (not p.is_flag) for p in flags for word in p.opts)), name
        assert not any(p.required for p in [*flags, *taken[len(arguments.split()) :]]), name
        assert len(taken) >= len(arguments.split()), name
        for word, argument in zip(arguments.split(), taken, strict=False):
            assert not (word.startswith("[") and argument.required), (name, word)
            assert argument.nargs == -1 or not word.endswith("..."), (name, word)


def test_exit_statuses_and_json_keys(installation):
    for command, (status, keys) in ANSWERS.items():
        answer = installation.run(command)
        assert (answer["status"], missing(keys, key_paths(answer["output"]))) == (status, []), command


@pytest.mark.parametrize("type_", SETTINGS)
def test_settings_and_their_defaults(type_):
    fields = entry_points(group="syncd.connectors")[type_].load().Settings.model_fields
    today = {
        name: REQUIRED if field.is_required() else field.get_default(call_default_factory=True)
        for name, field in fields.items()
    }
    released = COMMON_SETTINGS | SETTINGS[type_]
    assert released.keys() <= today.keys()
    defaults = {name: default for name, default in released.items() if default is not REQUIRED}
    assert {name: today[name] for name in defaults} == defaults
    assert all(released.get(name) is REQUIRED for name, default in today.items() if default is REQUIRED)


def test_keys_of_the_configuration_the_model_and_the_mappings(tmp_path):
    assert CliRunner().invoke(app, ["init", str(tmp_path)]).exit_code == 0
    for file, tables in FILE_KEYS.items():
        today = list(tables_and_choices(json.loads((tmp_path / "schemas" / f"{file}.json").read_text())))
        assert [keys for keys in tables if all(missing(keys, table) for table in today)] == [], file
    released, shipped = (YAML(typ="safe").load(folder / "mappings" / "model.yaml") for folder in (HERE, tmp_path))
    fields = [path for path in key_paths(released) if re.fullmatch(r"\w+\.fields\.\w+(\.lines\.\w+)?", path)]
    fields += [f"{entity}.fields.{name}" for entity, names in LATER_FIELDS.items() for name in names.split()]
    assert not missing(" ".join(fields), key_paths(shipped))


def test_defaults_of_the_configuration(installation):
    (installation.folder / "syncd.yaml").write_text(
        (installation.folder / "syncd.yaml").read_text().partition("journal:")[0]
    )
    setup = load_setup(installation.folder / "syncd.yaml")
    config, customer = setup.config, setup.rules["customer"]
    assert (config.journal.keep, config.events.publish, config.events.exchange) == (timedelta(days=90), True, "syncd")
    assert config.audit is None
    assert (customer.deletes, customer.hold.percent, customer.hold.least) == ("deactivate", 20, 25)


def test_variables_and_log_events():
    manual = "\n".join(page.read_text() for page in (ROOT / "docs").rglob("*.md"))
    assert not missing(VARIABLES, re.findall(r"[A-Z_]+", manual))
    assert not missing(LOG_EVENTS, re.findall(r"`([\w.]+)`", (ROOT / "docs" / "logs.md").read_text()))


def test_events(installation):
    assert installation.run("migrate")["status"] == 0
    with closing(Database(installation.database_url)) as database, database.autocommit() as sql:
        events = events_of(sql, load_setup(installation.folder / "syncd.yaml"), outbox.entries_after(sql, 0, 9999))
    details = defaultdict(set)
    for event in events:
        assert not missing(EVENT_KEYS, event)
        details[f"{routing_key(event)} {event['action']}"].update(key_paths(event["details"]))
    assert EVENT_DETAILS.keys() <= details.keys()
    assert {name: lost for name, keys in EVENT_DETAILS.items() if (lost := missing(keys, details[name]))} == {}


def test_tasks():
    today = {task.name: task.run for task in vars(tasks).values() if hasattr(task, "apply_async")}
    for name, arguments in TASKS.items():
        inspect.signature(today[name]).bind(*arguments)


def test_metrics_and_their_labels(world):
    world.flows = {"product": {"from": "erp", "to": "field"}}
    assert world.sync()
    heartbeat(world, "beat")
    with Web(world) as web:
        families = text_string_to_metric_families(web.client.get("/metrics").text)
    today = {sample.name: " ".join(sorted(sample.labels)) for family in families for sample in family.samples}
    released = {f"syncd_{name}": labels for labels, names in METRICS.items() for name in names.split()}
    assert {name: today.get(name) for name in released} == released


def test_entry_points_and_python_names():
    assert callable(entry_points(group="console_scripts")["syncd"].load())
    for module, names in PYTHON_NAMES.items():
        attrgetter(*names.split())(importlib.import_module(module))
    for method, arguments in CONNECTOR_ARGUMENTS.items():
        today = inspect.signature(getattr(Connector, method)).parameters
        assert list(today)[: len(arguments.split())] == arguments.split()
