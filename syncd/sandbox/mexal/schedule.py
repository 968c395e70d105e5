"""The scadenzario: each sales invoice's instalments."""

from datetime import timedelta

from syncd.sandbox.mexal.archive import Key, Record
from syncd.sandbox.mexal.company import Company
from syncd.sandbox.mexal.errors import require
from syncd.sandbox.mexal.layouts import SCHEDULE
from syncd.sandbox.mexal.rows import gross_total, in_cents
from syncd.sandbox.mexal.values import read_date


def enter(company: Company, invoice: Record) -> Key:
    """A revised invoice keeps its entry, and what has been paid."""
    archive = company.archives[SCHEDULE.name]
    entry = archive.get(invoice.get("_instalments", ())) or {
        "codice": invoice["cod_conto"],
        "dt_registr_doc": invoice["data_documento"],
        "prog_primanota": company.count("prima-nota", invoice["_year"]),
        "anno_primanota": invoice["_year"],
        "causale": "FE",
        "stato_pagamento": {},
    }
    entry |= {name: invoice[name] for name in ("serie", "numero", "data_documento")}
    archive.put(SCHEDULE.key(entry), entry | _instalments(company, invoice) | {"data_ult_mod": company.stamp()})
    return SCHEDULE.key(entry)


def settle(company: Company, invoice: Record, instalment: int | None, state: str) -> None:
    entry = company.archives[SCHEDULE.name][invoice["_instalments"]]
    require(instalment is None or instalment in entry["dt_sca_pg"], f"Rata {instalment} inesistente")
    entry["stato_pagamento"] |= dict.fromkeys([instalment] if instalment else entry["dt_sca_pg"], state)
    entry["data_ult_mod"] = company.stamp()


def _instalments(company: Company, invoice: Record) -> Record:
    days = (company.archives["pagamenti"].get((invoice["id_pagamento"],)) or {}).get("_days", (0,))
    total, issued = gross_total(invoice), read_date(invoice["data_documento"])
    shares = [in_cents(total / len(days))] * (len(days) - 1)
    return {
        "dt_sca_pg": {at: f"{issued + timedelta(days=wait):%Y%m%d}" for at, wait in enumerate(days, 1)},
        "imp_scadenza": dict(enumerate([*shares, total - sum(shares)], 1)),
    }
