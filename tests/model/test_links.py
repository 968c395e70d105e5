"""Transitions whose effect shows only after a rare run of events."""

from datetime import UTC, datetime

from syncd.model.links import Link
from syncd.model.problems import ProblemKind, Topic
from syncd.model.reasons import Why, sentence, verbatim


def test_a_problem_that_was_accepted_and_has_changed_since_is_asked_about_again():
    link, kinds = Link(1, "books", "order"), []
    link.flag(Topic.DESTINATION, ProblemKind.REVIEW, verbatim("A"))
    link.retry(datetime.now(UTC), {}, has_copy=False)
    for address in "ABA":
        link.flag(Topic.DESTINATION, ProblemKind.REVIEW, verbatim(address))
        kinds.append(link.problems[Topic.DESTINATION]["kind"])
    assert kinds == ["notice", "review", "review"]


def test_linking_by_hand_accepts_a_changed_key_of_a_row_that_joins_another_record():
    link = Link(1, "shop", "product", "7", seen={"sku": "NEW"}, agreed={"sku": "OLD"})
    link.flag(Topic.FIELD.about("sku"), ProblemKind.KEY_CHANGED, Why.KEY_CHANGED(field="sku", old="OLD", new="NEW"))
    link.match_anew()
    link.reunite([2])
    assert (link.problems, link.staged) == ({}, {"sku": "NEW"})


def test_a_reason_holds_others_and_remote_text_stays_text():
    reason = Why.NOT_THERE(entity="product", name='"{tea}\x1b"', system="erp", why=Why.ABSENT_THERE(absent="deleted"))
    assert (
        sentence(reason) == 'product "{tea} " is not in erp: it was deleted there. This follows by itself once it is.'
    )
