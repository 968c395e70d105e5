"""Runs an audit, one entity after another: read, compare, and explain."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import closing
from dataclasses import replace

from syncd.engine.scheduler import Engine
from syncd.kinds.audit import comparison_of
from syncd.kinds.audit.comparison import Case, Comparison, Difference, Share, Uncounted, What
from syncd.kinds.audit.explanations import UNEXPLAINED, Explanation, State, explanation_of
from syncd.merge.keys import REFERENCE
from syncd.model.links import Link
from syncd.model.text import printable
from syncd.operations.audit.batches import Batch, batches_of, cases_at
from syncd.operations.audit.listing import reason_of, topic_of
from syncd.operations.audit.reading import Reader
from syncd.operations.audit.results import MOST_KEPT, Audit, DayTotal, EntityResult, Finding, Progress, text_of
from syncd.operations.lookup import check_names
from syncd.store.reporting import audit as queries

_MOST_TWINS = 100  # rows with one key that are looked into


def audit(
    engine: Engine,
    entity: str | None = None,
    progress: Progress | None = None,
    leave_alone: Callable[[], Collection[str]] = tuple,
) -> Audit:
    """Changes no system and no link. `leave_alone` gives the systems that must not be called."""
    check_names(engine.setup, entity, None)
    result, progress = Audit(engine.clock()), progress or Progress()
    with closing(Reader(engine, progress, leave_alone)) as reader:
        for name, rules in reader.setup.rules.items():
            if entity in (None, name) and rules.sources:
                progress.entity = name
                _EntityAudit(reader, comparison_of(name, reader.setup.rules), result, progress).run()
        result.unread = reader.failures
    return result


class _EntityAudit:
    def __init__(self, reader: Reader, comparison: Comparison, result: Audit, progress: Progress) -> None:
        self._reader, self._comparison, self._result, self._progress = reader, comparison, result, progress
        self._rules, self._name = comparison.rules, comparison.rules.entity.name
        self._own = EntityResult(self._name, Counter(dict.fromkeys(reader.systems_of(self._name), 0)))
        self._totals: dict[tuple[str, str], DayTotal] = {}

    def run(self) -> None:
        reader, others = self._reader, self._comparison.also_reads
        self._result.entities.append(self._own)
        reader.read([*others, self._name])
        uncounted = self._uncounted()
        if not self._is_unread(*others):
            for batch in batches_of(reader, self._comparison, uncounted):
                self._compare(batch)
            for case, difference in self._comparison.differences_across():
                self._note(difference, case, self._explain(difference, case), Batch(reader, self._name, [case], {}))
            self._find_doubles()
        self._own.is_complete = not self._is_unread(*others, self._name)
        self._result.totals += [self._totals[key] for key in sorted(self._totals)]

    def _is_unread(self, *entities: str) -> bool:
        return any(entity in entities for _, entity in self._reader.unread)

    def _uncounted(self) -> dict[str, Uncounted]:
        """By subject, what the documents take off this stock or balance."""
        found: dict[str, Uncounted] = defaultdict(Uncounted)
        entity = self._rules.kind.deducts
        if entity is None or entity not in self._reader.setup.rules:
            return found
        documents = comparison_of(entity, self._reader.setup.rules)
        with self._reader.context.database.autocommit() as sql:
            for subject, amount in queries.awaiting_a_reading(sql, entity):
                found[subject].leeway += amount
        for batch in batches_of(self._reader, documents, {}):
            for case in batch.cases:
                for subject, part in documents.deductions(case, self._rules, batch):
                    found[subject].amount += part.amount
                    found[subject].leeway += part.leeway
        return found

    def _compare(self, batch: Batch) -> None:
        for case in batch.cases:
            self._own.rows.update(case.rows.keys())
            for difference in self._comparison.differences(case, batch):
                self._note(difference, case, self._explain(difference, case), batch)
            if share := self._comparison.share(case, batch):
                self._add_up(share)
        self._progress.compared += len(batch.cases)

    def _add_up(self, share: Share) -> None:
        day = DayTotal(self._name, share.day, share.origin, self._comparison.totalled or "")
        self._totals.setdefault((share.day, share.origin), day).add(share)

    def _explain(self, difference: Difference, case: Case) -> Explanation:
        """Nothing is matched with a system, or created there, until it has been read for the first time."""
        explanation = explanation_of(difference, case, self._rules)
        if explanation.state != State.UNEXPLAINED or (difference.system in case.rows and case.group.record.id):
            return explanation
        awaited = self._reader.setup.prerequisites[self._name]
        if unswept := sorted(system for system, entity in self._reader.unswept if entity in awaited):
            return Explanation(State.ON_ITS_WAY, f"The first read of {unswept[0]} has not ended.")
        return explanation

    def _find_doubles(self) -> None:
        """No sync removes a double, so it is unexplained until it is listed."""
        for system in self._reader.systems_of(self._name):
            for difference, cases in self._doubles_in(system):
                explanations = (explanation_of(difference, case, self._rules) for case in cases)
                listed = (explanation for explanation in explanations if explanation.state == State.LISTED)
                known = next((case for case in cases if case.group.links), cases[0])
                self._note(difference, known, next(listed, UNEXPLAINED), Batch(self._reader, self._name, [known], {}))

    def _doubles_in(self, system: str) -> Iterator[tuple[Difference, list[Case]]]:
        """Rows with one key are two things if each has a counterpart, or a person has said so."""
        stream = system, self._name
        is_known = stream not in self._reader.unread and stream not in self._reader.unswept
        for key, ids in self._reader.scratch.twins(stream) if is_known else ():
            name, _, value = key.partition("=")
            cases = cases_at(self._reader, self._comparison, stream, ids[:_MOST_TWINS])
            is_ruled = any(link.apart or link.linked_by_hand for case in cases for link in case.group.links.values())
            if not is_ruled and (name == REFERENCE or any(len(case.group.existing) < 2 for case in cases)):
                yield Difference(What.DOUBLED, system, {system: ids}, [], detail=f'the {name} "{value}"'), cases

    def _note(self, difference: Difference, case: Case, explanation: Explanation, batch: Batch) -> None:
        link = _link_for(difference, case)
        if link and link.accepted and self._comparison.may_be_accepted:
            topic = topic_of(difference.system, difference.field or difference.what)
            if link.is_accepted(topic, reason_of(text_of(difference))):
                explanation = Explanation(State.LISTED, "It was accepted with `syncd retry`.")
                self._result.accepted.add((link.id, topic))
        self._own.found[explanation.state] += 1
        if self._own.found[explanation.state] > MOST_KEPT:
            return
        row = case.rows.get(difference.system)
        finding = Finding(
            *(self._name, self._key_of(case, batch), difference.system, row.id if row else None),
            *(difference.what, difference.field, difference.values, text_of(difference)),
            *(explanation.state, explanation.why),
        )
        self._result.findings.append(
            replace(finding, link=link.id if link else None, awaits_sweep=explanation.awaits_sweep)
        )

    def _key_of(self, case: Case, batch: Batch) -> str:
        kind = self._rules.kind
        system, row = next(iter(case.rows.items()), ("", None))
        values = {**case.group.record.values, **(row.values if row else {})}
        if kind.subject and row:
            values[kind.subject] = self._comparison.shared(case, system, kind.subject, batch)
        remembered = kind.describe(case.group.record.values, batch.name_of)
        return printable(remembered or kind.describe(values, batch.name_of) or (row.id if row else ""))


def _link_for(difference: Difference, case: Case) -> Link | None:
    """The system's own, or else any of the record's."""
    links = case.group.links
    return links.get(difference.system) or next((links[system] for system in case.rows if system in links), None)
