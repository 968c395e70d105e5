"""The questions that the engine asks about a sort of entity, each with the answer that holds for most.

A new kind subclasses the nearest one: `Documents`, `Child` if it is a single value about another record, or `Kind`.
It overrides the answers that differ, and gets a line in `kind_of`.
"""

from collections.abc import Callable, Mapping
from datetime import date
from functools import cached_property
from typing import ClassVar

from syncd.mapping.translation import EntityMapping, Line
from syncd.merge import fields, harm, overruled, vat
from syncd.merge.rules import Rules, SystemRole
from syncd.merge.undo import Stays
from syncd.model.entities import Entity, Values
from syncd.model.holds import Harm
from syncd.model.links import Absent, Intent, Link
from syncd.model.problems import Topic
from syncd.model.reasons import Reason
from syncd.model.records import Change, Group
from syncd.model.vat import GrossPrices

Stream = tuple[str, str]  # a system and an entity
Load = Callable[[int], Group]  # gives another record, by its id


class Kind:
    flow_keys: ClassVar[tuple[str, ...]] = ()  # what its flow in syncd.yaml takes besides `between`, `from` and `to`
    has_one_owner: ClassVar[bool] = False  # one system is the source, and no other's value counts
    belongs_to_origin: ClassVar[bool] = False  # only the row where it was entered counts; the others are copies
    merges_by_field: ClassVar[bool] = True  # any source may edit any field
    books_money: ClassVar[bool] = False  # its records can cover one another, as an instalment does a prepayment
    creates_what_it_names: ClassVar[bool] = True  # a missing customer or unit is created on demand
    settles: ClassVar[bool] = False  # its records come to an end, after which a sweep may leave them out
    is_created_in_bulk: ClassVar[bool] = False  # a batch may be looked up while the one before is being sent
    sends_blanks: ClassVar[bool] = True
    can_be_withdrawn: ClassVar[bool] = False  # it matters to the channels when its source no longer has one

    subject: str | None = None  # the field that names the record which it belongs to: a price's product
    part: str | None = None  # the field that tells one subject's records apart: a price's list
    deducts: str | None = None  # the documents that are taken off before it is published: orders, from stock
    buyer: str | None = None  # the field that names its customer
    fulfils: str | None = None  # the field, and entity, of the document whose status it moves on: a shipment's order
    lends_since: bool = False  # the other documents take the `since` of its flow, unless they have their own

    def __init__(self, entity: Entity) -> None:
        self.entity = entity

    # Scheduling

    @cached_property
    def carries_file(self) -> bool:
        return "file" in self.entity.types

    @property
    def lane(self) -> str:
        """Each system has a lane of this name for reading and pushing it."""
        return "files" if self.carries_file else "records"

    @property
    def merge_lane(self) -> str:
        return "merge"

    @property
    def comes_with_other_rows(self) -> bool:
        """Whether some systems have it only as text on the rows that name it, so that those are best read first."""
        return False

    @property
    def needs_first(self) -> set[str]:
        """The entities whose first reads must have ended before it is matched or created."""
        required = {ref.ref for field in self.entity.fields.values() for ref in field.refs if ref.required}
        return {self.entity.name, *required, *filter(None, [self.deducts])}

    def of_new_subject(self, rules: Rules) -> list[Values] | None:
        """The rows that the owner shows by itself for a subject that has just been created there, if any."""
        return None

    def read_before_push(
        self, system: str, flows: Mapping[str, Rules], has_deductions: Callable[[], bool]
    ) -> list[Stream]:
        """What must be polled just before it is written to this system."""
        return []

    def fulfilled_by(self, system: str, flows: Mapping[str, Rules]) -> Rules | None:
        """The flow of its shipments, if this system is sent them."""
        return next((of for of in flows.values() if of.kind.fulfils == self.entity.name and system in of.targets), None)

    def follows_documents(self, system: str, flows: Mapping[str, Rules]) -> bool:
        """Whether documents that are on their way to this system must arrive before it is written there."""
        return False

    # Naming

    def subject_of(self, values: Values) -> int | None:
        return values.get(self.subject) if self.subject else None

    def describe(self, values: Values, name_of: Callable[[int], str | None]) -> str | None:
        """What a person would call the record. `name_of` gives that for another record, by its id."""
        return self.entity.describe(values)

    # Reading and merging

    @property
    def has_look_alikes(self) -> bool:
        """Whether two rows that share no key may still be one thing, so that a person is asked before a create."""
        return False

    @property
    def merges_as_read(self) -> bool:
        """Whether a row that needs no matching can be merged in the transaction that stages it."""
        return False

    def read_since(self, system: str, rules: Rules) -> date | None:
        return rules.since

    def is_only_looked_at(self, system: str, values: Values, rules: Rules) -> bool:
        """Whether a row is read only for what it says of others, so that nothing about it is worth listing."""
        return False

    def is_finished(self, values: Values) -> bool:
        """Whether a document that has been copied may be let go of, when `since` moves past it."""
        return True

    def may_be_origin(self, role: SystemRole) -> bool:
        return True

    def is_copy(self, group: Group, link: Link) -> bool:
        return self.belongs_to_origin and link.system != group.record.origin

    def merge(self, group: Group, link: Link, values: Values, rules: Rules) -> list[Change]:
        """Merges what is staged on the link. Unless it is a copy, `values` has records' ids and net amounts."""
        return fields.merge(group, link, values, rules)

    def harm_of_edit(self, link: Link, name: str) -> Harm | None:
        """Why the staged edit of this field must wait until it is known how many changes like it there are."""
        return harm.plain_harm(name, link.seen[name], link.latest[name])

    def jumps(self, link: Link) -> Values:
        """The values that have risen or fallen steeply, even if only back to what they once were."""
        return {}

    def harm_of_deletion(self, link: Link, rules: Rules) -> Harm | None:
        return None

    def merge_deletion(self, group: Group, link: Link, rules: Rules) -> list[Change]:
        """The link's row is gone."""
        return []

    def vet(self, group: Group, link: Link, rules: Rules, is_unlimited: bool) -> None:
        """May hold the first write to a row that the system had already."""

    def review(self, group: Group, rules: Rules, load: Load) -> None:
        """Lists what differs and will not be mended by a write, and clears what no longer does."""
        for link in rules.links(group):
            if link.problems or link.held:
                rejected = [name for change in link.rejected for name in change["values"]]
                overruled.list_overruled(group, link, rejected if link.staged is None else (), rules)
            if link.absent == Absent.DELETED and link.system in rules.sources and not link.missed:
                overruled.list_deletion(link, self.is_kept_elsewhere(group, link))

    def is_kept_elsewhere(self, group: Group, tombstone: Link) -> bool:
        """Whether a person has refused the row's deletion, and the record still stands."""
        is_refused = bool(tombstone.rejected) or Topic.OVERRULED in tombstone.problems
        return is_refused and bool(group.existing) and not group.record.deleted

    # Writing

    def is_cancelled(self, values: Values) -> bool:
        return any(values.get(name) == stage for name, stage in self.entity.voids)

    def is_void(self, group: Group) -> bool:
        """Whether nothing is left to create: it was deleted, or cancelled before it went anywhere."""
        is_cancelled = bool(self.entity.voids) and self.is_cancelled(group.record.values)
        return bool(group.record.deleted) or not group.existing or is_cancelled

    def is_removed(self, group: Group, link: Link, rules: Rules) -> bool:
        """Whether the row is to be deleted, if its system is a target that can do that."""
        return bool(group.record.deleted) and rules.deletes == "delete"

    def created_in(self, group: Group, rules: Rules) -> list[str]:
        """The systems that should have the record. One that lives in no source is created only on demand."""
        is_sourced = any(link.system in rules.sources and not link.incidental for link in group.existing)
        return rules.targets if is_sourced else []

    def returns_with_subject(self, role: SystemRole) -> bool:
        """Whether it is created again when its subject's row is."""
        return role.can_create and (role.target or self.entity.seeds)

    def is_wanted(self, group: Group, role: SystemRole, subject_row: Link | None) -> bool:
        """The last word before a create. `subject_row` is the link there of its subject, or of what it fulfils."""
        return role.target or self.entity.on_demand

    def left_out_of_create(self, group: Group, subject_row: Link | None) -> tuple[str, ...]:
        """The fields that a new row is sent without."""
        return ()

    def sends(self, group: Group, system: str, role: SystemRole, line: Line) -> bool:
        """Whether changes to this field go to a row that the system already has."""
        return role.target and role.can_update and line.updatable

    def needs_push(self, group: Group, link: Link, rules: Rules) -> bool:
        """Whether the push should look at the link, though no field is owed."""
        return False

    def fields_to_send(self, owed: list[str], role: SystemRole) -> list[str]:
        return owed

    def is_essential(self, line: Line) -> bool:
        """Whether a new row would be wrong without this field."""
        return line.required or line.default is not None or line.field.name in self.entity.keys[:1]

    @property
    def is_ever_sent_in_doubt(self) -> bool:
        """Whether some writes go ahead while the owner cannot be read."""
        return False

    def is_safe_in_doubt(self, link: Link, intent: Intent) -> bool:
        return False

    def explain_refusal(self, cause: Reason, group: Group, link: Link, rules: Rules) -> Reason:
        """Adds what a person needs in order to make the write by hand."""
        return cause

    # Prices that include VAT

    @property
    def taxed_by(self) -> str | None:
        """The entity whose `vat_rate` its amounts bear. Payments and balances are only money, and have none."""
        return "product" if "product" in self.entity.needs and "money" in self.entity.types else None

    def with_gross_lines(self, mapping: EntityMapping, prices: GrossPrices) -> EntityMapping:
        """The same mapping, with its amounts known to include VAT."""
        return mapping

    def to_net(self, read: Values, shared: Values, role: SystemRole, rate_of: vat.RateOf) -> Values:
        """`read` has records' ids in its references, and `shared` is what the record holds so far."""
        return read

    def to_gross(self, shared: Values, rate_of: vat.RateOf) -> Values:
        """What the system is sent in place of the record's own amounts."""
        return {}

    def convert_anew(self, group: Group, rules: Rules, products: Mapping[int, Group]) -> bool:
        """Before a write, restages the origin if it was converted at a wrong VAT rate. Returns whether it did."""
        return False

    def follow_vat_rate(self, group: Group, link: Link, rules: Rules) -> None:
        """The subject's rate has changed, and the link's system has gross prices."""

    # For a person

    @property
    def why_no_undo(self) -> Stays | None:
        return Stays.IMAGE if self.carries_file else None

    def why_differs(self, group: Group, link: Link, line: Line, rules: Rules) -> str | None:
        """For `explain`: a reason of this kind's own for a difference that syncd does not mean to mend."""
        return None
