"""A story about records: two to four systems whose clerks edit the same products and customers, and place orders."""

from unittest.mock import patch

from syncd.model.reasons import sentence
from tests.simulation.files import setup_of
from tests.simulation.memory import InMemory
from tests.simulation.records.clerks import Clerks
from tests.simulation.records.systems import MODEL, Connector, System
from tests.simulation.records.truth import EDITABLE, Truth
from tests.simulation.story import SETTLE, Story, require

LENGTHS = (12, 12, 25)  # in steps


class RecordsStory(Story):
    def __init__(self, seed, database, folder):
        super().__init__(seed, database, folder)
        dice = self.dice
        self.systems = {name: System(name, self) for name in "abcd"[: dice.choices((2, 3, 4), (6, 3, 1))[0]]}
        self.first = self.systems["a"]
        self.entities = ("product", "customer", "order") if dice.random() < 0.25 else ("product",)
        self.deletes, self.has_operator = dice.random() < 0.3, dice.random() < 0.4
        self.truth = Truth(self.systems)
        self.clerks = Clerks(self)

    def patches(self):
        return [patch.object(InMemory, "story", self)]

    def load_setup(self):
        names = list(self.systems)
        flows = {"product": {"between": names}, "customer": {"between": names}}
        flows["order"] = {"from": names[1:], "to": names[0], "since": "2020-01-01"}
        settings = {"type": "memory", "settle": f"{SETTLE.seconds}s"}
        config = {
            "systems": {name: {**settings, "url": f"https://{name}", "mapping": name} for name in names},
            "sync": {name: flows[name] for name in self.entities},
        }
        mappings = {"model": MODEL, **{name: system.mapping for name, system in self.systems.items()}}
        return setup_of(self.folder, config, mappings, {"memory": Connector})

    def act_in(self, system):
        self.clerks.act(system)

    def tell(self):
        self.start_anew()
        self.clerks.add_everywhere()
        for _ in range(self.dice.randint(1, 2 * len(self.entities))):
            self.clerks.act(self._any_system())
        if self.dice.random() < 0.7:  # else the trouble starts during the first sync
            self.lull()
        for _ in range(self.dice.choice(LENGTHS) * (2 if "order" in self.entities else 1)):
            self._step()
        self.come_to_rest()
        with self.calm():
            self._judge()
            self.audit()
            if self.dice.random() < 0.05:
                self._lose_database()

    def run(self, job):
        """A refusal counts as heard only if its job ended well, and no other could overlap it."""
        truth, heard = self.truth, len(self.truth.answered_no)
        counts = super().run(job)
        if counts is not None and not self.odds.get("overlap"):
            truth.heard_no += truth.answered_no[heard:]
        del truth.answered_no[heard:]
        return counts

    def _step(self):
        roll = self.dice.random()
        if roll < 0.25:
            self.clerks.act(self._any_system())
        elif roll < 0.35 and self.has_operator:
            self._operate(self._any_system())
        else:
            self.work()

    def _operate(self, system):
        if self.dice.random() < 0.5:
            self.did("edit a mapping line", system.name)
            system.longest_note = 90 - system.longest_note
            self.truth.heard_no.clear()  # what was refused may go again under the new line
            self.reload()
        elif self.is_all_reachable:
            self.dice.choice((self.pause, self.fail))(system.name)
        else:
            self.recover()

    def _judge(self):
        with self.database.autocommit() as sql:
            entries = sql.rows("select system, event, detail from journal order by id")
        changes = [(entry, change) for entry in entries for change in entry.detail.get("changes", ())]
        journalled = {value for _, c in changes for value in (c["new"], c.get("lost")) if isinstance(value, str)}
        self.truth.judge(self.entities, journalled, self.listed())
        self._judge_journal([(entry.system, change) for entry, change in changes if entry.event == "merged"])

    def _judge_journal(self, changes):
        """An edit that nobody made is undone by the next poll, so it leaves no trace at rest. The journal keeps it."""
        typed = {(edit.system, edit.value) for edits in self.truth.edits.values() for edit in edits}
        for system, change in changes:
            if change["field"] in EDITABLE:
                is_edit = sentence(change["because"]).startswith("edited")
                require((system, change["new"]) in typed or not is_edit, f"rest: nobody made the edit {change}")
                typed.discard((system, change["new"]))

    def _lose_database(self):
        before, problems = self._sizes(), self.listed()
        self.did("lose the database")
        self.start_anew()
        self.truth.heard_no.clear()
        self.come_to_rest()
        after = self._sizes()
        self.truth.judge_twins(self.entities)
        require(all(after[key] >= before[key] for key in before), "no harm: rows went with the database")
        require(after == before or self.deletes or problems, "once: rows came with the loss of the database")

    def _sizes(self):
        return {(name, of): len(system.tables[of]) for name, system in self.systems.items() for of in self.entities}

    def _any_system(self):
        return self.dice.choice(list(self.systems.values()))
