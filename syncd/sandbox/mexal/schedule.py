"""The scadenzario: each sales invoice's instalments."""

from datetime import timedelta

from syncd.sandbox.mexal.archive import Key, Record
from syncd.sandbox.mexal.company import Company
from syncd.sandbox.mexal.errors import require
from syncd.sandbox.mexal.layouts import SCHEDULE
from syncd.sandbox.mexal.totals import totals
from syncd.sandbox.mexal.values import read_date, rounded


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
    entry["numero_valuta"] = invoice["id_valuta"]
    instalments = _instalments(company, invoice)
    instalments["dt_sca_pg"] |= {at: entry["dt_sca_pg"][at] for at in entry.get("dt_sca_origine", ())}
    archive.put(SCHEDULE.key(entry), entry | instalments | {"data_ult_mod": company.stamp()})
    return SCHEDULE.key(entry)


def settle(company: Company, invoice: Record, instalment: int | None, state: str) -> None:
    entry = company.archives[SCHEDULE.name][invoice["_instalments"]]
    require(instalment is None or instalment in entry["dt_sca_pg"], f"Rata {instalment} inesistente")
    for at in [instalment] if instalment else list(entry["dt_sca_pg"]):
        if state == "P" and entry["stato_pagamento"].get(at) != "P" and company.quirks.records_payment_day:
            entry["dt_sca_origine"] = {at: entry["dt_sca_pg"][at]} | entry.get("dt_sca_origine", {})
            entry["dt_sca_pg"][at] = company.today()
        entry["stato_pagamento"][at] = state
    entry["data_ult_mod"] = company.stamp()


def _instalments(company: Company, invoice: Record) -> Record:
    terms = company.archives["pagamenti"].get((invoice["id_pagamento"],)) or {}
    days = list(terms.get("giorni_scadenza", {1: 0}).values())
    total, issued = totals(company, invoice).gross, read_date(invoice["data_documento"])
    shares = [rounded(total / len(days))] * (len(days) - 1)
    amounts = dict(enumerate([*shares, total - sum(shares)], 1))
    return {
        "dt_sca_pg": {at: f"{issued + timedelta(days=int(wait)):%Y%m%d}" for at, wait in enumerate(days, 1)},
        "imp_scadenza": {at: rounded(due * (invoice.get("cambio_vlt_euro") or 1)) for at, due in amounts.items()},
        "imp_sca_vlt_doc": amounts,
    }
