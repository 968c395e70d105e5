"""The person who runs syncd: decides holds, edits the files, pauses, and links rows by hand."""

from dataclasses import replace
from datetime import timedelta

from syncd.operations.booked import mark_booked
from syncd.operations.holds import decide, holds_of
from syncd.operations.link import link_rows, unlink_row
from tests.simulation.story import require

_SKUS = """select link.id, product.values ->> 'sku' from link join shared_record own on own.id = link.record_id
           join shared_record product on product.id = coalesce((own.values ->> 'product')::bigint, own.id)"""


class Operator:
    def __init__(self, story):
        self.story, self.dice = story, story.dice
        self.holds = []  # as of the last lull
        self.rejected = set()  # entities and keys
        self._shown = {}  # by hold, its keys when it was first seen
        self._held = {}  # by system, entity and key: what the clerks had made of the record when it was seen held

    def episodes(self):
        return self.story.some(self.interrupt, self.decide, self.edit_files, self.add_or_remove_the_shop, self.relink)

    def follow_up(self):
        """What a person may do next while a hold stands."""
        if self.dice.random() < 0.6:
            self.decide()
        else:
            self.edit_files("erp")
            self.story.lull_and_check()

    def interrupt(self):
        if self.story.is_all_reachable:
            self.stop(self.dice.choice(list(self.story.setup.systems)))
        else:
            self.story.recover()

    def stop(self, name):
        """Not before the first sync has ended, since nothing is matched until then."""
        story = self.story
        if not story.is_in_sync:
            story.recover()
            story.lull_and_check()
        if story.can_reach(name):
            self.dice.choice((story.pause, story.fail))(name)

    def decide(self):
        """All holds the same way, as with `--all`."""
        approved = self.dice.random() < 0.5
        for hold in self._standing():
            self.story.did("approve" if approved else "reject", f"{hold.id} {sorted(hold.keys.values())}")
            decide(self.story.engine, hold, approved)
            self.story.part_for(hold.entity).decided(hold, approved)
            self.rejected |= set() if approved else {(hold.entity, key) for key in hold.keys.values()}
        self._shown, self._held = {}, {}

    def edit_files(self, name=None):
        story = self.story
        edit = self.dice.choice(["hold", "mapping", *["stock_margin"] * 2 * bool(story.stock)])
        name = name or self.dice.choice(list(story.setup.systems))
        story.did("edit a mapping line" if edit == "mapping" else f"edit {edit}", name)
        if edit == "hold":
            story.hold_percent = 50 - story.hold_percent
        elif edit == "mapping":
            story.edited_mappings ^= {name}
        else:
            story.margins[name] = 1 - story.margins.get(name, 0)
        story.reload()

    def move_since(self):
        if not self.story.has_moved_since:
            self.story.did("edit since")
            self.story.since, self.story.has_moved_since = self.story.since + timedelta(days=2), True
            self.story.reload()

    def add_or_remove_the_shop(self):
        story = self.story
        if len(story.all_channels) < 2:
            return
        if "shop" in story.channels:
            story.recover()
            story.lull_and_check()
            story.did("remove a system", "shop")
            story.channels.remove("shop")
            self._held = {key: state for key, state in self._held.items() if key[0] != "shop"}
            story.reload()
        else:
            self._add_the_shop()

    def _add_the_shop(self):
        story = self.story
        if not story.is_in_sync:
            story.lull_and_check()
        story.did("add a system", "shop")
        story.channels.append("shop")
        story.started_busy.add("shop")
        story.reload()
        if self.dice.random() < 0.5:  # it does not answer yet
            story.fail("shop")
            for _ in range(2):
                story.act_in(self.dice.choice([story.systems["erp"], story.systems["field"]]))
            story.lull_and_check()

    def relink(self):
        """Takes a product's row from its record by mistake, and puts it back."""
        story, sku = self.story, self.story.skus[-1]
        story.recover()
        story.lull_and_check()
        if self.holds or story.entries or not all(product.active for product in story.systems["erp"].products):
            return
        channel = story.any_channel()
        row = channel.name, next(product.id for product in channel.products if product.sku == sku)
        story.did("unlink and link", f"{channel.name} {sku}")
        story.started_busy.add(channel.name)
        unlink_row(story.engine, "product", row)
        link_rows(story.engine, "product", [("erp", sku), row])

    def mark_booked(self, payment, instalments):
        self.story.did("book by hand", f"{payment} {instalments}")
        mark_booked(self.story.engine, payment, instalments)

    def check_holds(self):
        """Each has a cause and never grows. A record leaves it only when a clerk or the operator has acted."""
        story = self.story
        self.holds = self._standing()
        held = {}
        for hold in self.holds:
            part, keys = story.part_for(hold.entity), set(hold.keys.values())
            harmless = keys - part.harmed(hold.system, hold.entity)
            require(not harmless, f"holds: {hold.id} holds {sorted(harmless)} without a cause: {hold.cause}")
            joined = keys - self._shown.setdefault((hold.id, hold.since), keys)
            require(not joined, f"holds: {sorted(joined)} joined {hold.id} later")
            held |= {(hold.system, hold.entity, key): part.state(hold.entity, key) for key in keys}
        for (system, entity, key), state in self._held.items():
            is_dissolved = (system, entity, key) not in held and story.part_for(entity).state(entity, key) == state
            require(not is_dissolved, f"holds: {key} left the hold on {system}/{entity}, and nobody had acted")
        self._held = held

    def _standing(self):
        """The holds, with each record named by its product's SKU."""
        if not (holds := holds_of(self.story.engine)):
            return []
        with self.story.database.autocommit() as sql:
            skus = dict(sql.tuples(_SKUS))
        return [replace(hold, keys={id_: skus.get(id_) or key for id_, key in hold.keys.items()}) for hold in holds]
