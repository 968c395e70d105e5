"""The pages. Each asks the operations, and names the template that shows the answer."""

from syncd.operations import undo as undoing
from syncd.operations.audit.latest import latest_audit
from syncd.operations.explain import hindrances
from syncd.operations.holds import holds_of
from syncd.operations.office import inbox as inboxes
from syncd.operations.office.overview import last_day, verdict_on
from syncd.operations.office.records import record_details
from syncd.operations.office.search import search as find
from syncd.operations.status import overview as state_of
from syncd.web.console.charts import chart_of
from syncd.web.console.visit import NotFound, Page, Visit

ROWS = 50  # on a page of one list
CARDS = 20  # on a page of causes, questions or orders
HITS = 10  # on a page of a search, where each may bring its orders
FIRST_FEW = 5  # rows on a card of the inbox


def overview(visit: Visit) -> Page:
    engine = visit.engine
    state, day = state_of(engine.setup, engine.database), last_day(engine)
    charts = {name: chart_of(series) for name, series in vars(day).items()}
    audited = latest_audit(engine.setup, engine.database)
    return Page(
        "overview",
        {"state": state, "verdict": verdict_on(state, engine.setup), "day": day, "charts": charts, "audit": audited},
    )


def inbox(visit: Visit) -> Page:
    engine, part, paging = visit.engine, visit.paging(inboxes.MOST_LINKS, "part"), visit.paging(CARDS)
    found = inboxes.inbox(engine, part.skip)
    cases = paging.cut(found.cases)
    ages = inboxes.ages_of(engine, [entry for case in cases for entry in case.cause.entries[:FIRST_FEW]])
    holds, matches = holds_of(engine, most=FIRST_FEW), inboxes.open_matches(engine, 0, FIRST_FEW)
    shown = {"inbox": found, "cases": cases, "ages": ages, "holds": holds, "matches": matches}
    return Page("inbox", shown | {"part": part, "paging": paging, "first_few": FIRST_FEW})


def case(visit: Visit) -> Page:
    """Once its last problem is mended, it is no error that it has gone."""
    paging, found = visit.paging(ROWS), inboxes.inbox(visit.engine, visit.paging(inboxes.MOST_LINKS, "part").skip)
    shown = next((case for case in found.cases if case.id == visit.text("id")), None)
    entries = paging.cut(shown.cause.entries) if shown else []
    return Page(
        "case", {"case": shown, "entries": entries, "ages": inboxes.ages_of(visit.engine, entries), "paging": paging}
    )


def holds(visit: Visit) -> Page:
    """Each with its first few changes, or the one that is named with all of them."""
    paging, name = visit.paging(ROWS), visit.text("hold")
    found = holds_of(visit.engine, paging.skip, ROWS) if name else holds_of(visit.engine, most=FIRST_FEW)
    return Page("holds", {"holds": [hold for hold in found if name in ("", hold.id)], "paging": name and paging})


def matches(visit: Visit) -> Page:
    paging = visit.paging(CARDS)
    return Page("matches", {"matches": inboxes.open_matches(visit.engine, paging.skip, CARDS), "paging": paging})


def search(visit: Visit) -> Page:
    paging = visit.paging(HITS)
    return Page("search", {"hits": find(visit.engine, visit.text("q"), paging.skip, HITS), "paging": paging})


def record(visit: Visit) -> Page:
    engine, paging = visit.engine, visit.paging(CARDS)
    if not (found := record_details(engine, visit.number("id"), paging.skip, CARDS)):
        raise NotFound
    state = state_of(engine.setup, engine.database)
    ages = inboxes.ages_of(engine, [entry for case in found.cases for entry in case.cause.entries])
    shown = {"it": found, "ages": ages, "state": state, "hindrances": hindrances(state, [found.explanation])}
    template = "order" if found.tracking and not visit.text("details") else "record"
    return Page(template, shown | {"paging": paging, "home": f"/links/{found.hit.link}"})


def undo(visit: Visit) -> Page:
    if not (visit.text("run") and (found := record_details(visit.engine, visit.number("id"), 0, 0))):
        raise NotFound
    request = undoing.Request(visit.text("run"), entity=found.hit.entity, record=found.explanation.record or 0)
    return Page("undo", {"it": found, "preview": undoing.preview(visit.engine, request)})


def audit(visit: Visit) -> Page:
    latest, paging = latest_audit(visit.engine.setup, visit.engine.database), visit.paging(ROWS)
    return Page("audit", {"audit": latest, "findings": paging.cut(latest.findings), "paging": paging})
