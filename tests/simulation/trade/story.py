"""A story about the trade: an ERP and one or two channels, with some of stock, prices and money."""

import random
from datetime import UTC, datetime, timedelta
from functools import cached_property
from unittest.mock import patch

from syncd.model.packaged import packaged
from tests.simulation.files import setup_of
from tests.simulation.memory import InMemory
from tests.simulation.story import SETTLE, Story, require
from tests.simulation.trade import memory, real, terms
from tests.simulation.trade.catalogue import Catalogue
from tests.simulation.trade.ledger import BUYERS, SKUS, TAX_NUMBERS, Entry
from tests.simulation.trade.money import Money
from tests.simulation.trade.operator import Operator
from tests.simulation.trade.orders import Orders
from tests.simulation.trade.part import Part
from tests.simulation.trade.shipments import Shipments
from tests.simulation.trade.stock import Stock

LENGTHS = ((8, 1), (8, 1), (14, 1), (28, 2))  # steps, and episodes among them. Most are short, for the soak's sake
# What a story syncs, and how often. Few entities make a short story, and all of them meet now and then.
PLOTS = {
    ("order", "stock"): 24,
    ("order", "stock", "return"): 8,
    ("order", "payment"): 24,
    ("order", "payment", "balance"): 10,
    ("price",): 14,
    ("product", "price"): 14,
    ("product", "price", "image"): 3,
    ("product", "customer", "price", "stock", "image", "order", "return", "payment", "balance"): 3,
}
_ROWS = """select other.system, other.remote_id from link own join link other
           on other.id = own.id or other.record_id = own.record_id
           where own.id = %(id)s and other.remote_id is not null"""


class TradeStory(Story):
    terms = None  # only with the real connectors

    def __init__(self, seed, database, folder):
        super().__init__(seed, database, folder)
        dice = self.dice
        [self.entities] = dice.choices(list(PLOTS), list(PLOTS.values()))
        names = self._choose_channels()
        self.systems = {name: self.new_system(name) for name in ("erp", *names)}
        self.all_channels = [self.systems[name] for name in names]
        self.skus = SKUS if "price" in self.entities else SKUS[: 2 if "stock" in self.entities else 1]
        # What the files say.
        self.channels = names[:1] if len(names) == 2 and dice.random() < 0.2 else names
        self.margins, self.hold_percent, self.edited_mappings = {}, 20, set()
        self.since, self.has_moved_since = self.now.date() - timedelta(days=5), False
        # The people.
        self.orders = Orders(self) if "order" in self.entities else None
        self.stock = Stock(self) if "stock" in self.entities else None
        self.parts = [part for part in (self.orders, self.stock) if part]
        self.parts += [part(self) for part, of in ((Catalogue, "price"), (Money, "payment")) if of in self.entities]
        self.operator = Operator(self)
        self.is_in_sync = False  # the first sync has ended
        self.started_busy = set()  # the channels whose first sync came after clerks had begun
        self.entries = []  # what `syncd problems` showed in the last lull
        self._habits, self._runs = {}, 0

    def new_system(self, name):
        return memory.SYSTEMS[name](name, self)

    def patches(self):
        return [patch.object(InMemory, "story", self)]

    def load_setup(self):
        systems = {name: {"type": name, "url": f"https://{name}", "mapping": name} for name in self._in_the_files()}
        mappings = {name: self.systems[name].mapping for name in systems}
        for name in self.edited_mappings & mappings.keys():
            mappings[name] = mappings[name].replace("name: name", "name: {field: name, max: 50}")
            mappings[name] = mappings[name].replace("amount: amount", "amount: {field: amount, decimals: 4}")
        return setup_of(self.folder, self._config(systems), mappings, memory.CONNECTORS)

    def tell(self):
        self.say(f"{', '.join(self.entities)} between the ERP and {self.channels}")
        self._open()
        self.start_anew()
        if self.dice.random() < 0.85:
            self.lull_and_check()
        else:
            self.started_busy |= set(self.channels)
        for step in self._plan():
            step()
        self.come_to_rest()
        self._check()
        for part in self.parts:
            part.judge()
        for entry in self.problems:
            require(self.part_for(entry.entity).explains(entry), f"problems: nothing gave cause for {entry}")
        self.audit()

    def act_in(self, system):
        if deeds := [deed for part in self.parts for deed in part.deeds(system)]:
            self.dice.choice(deeds)(system)

    def some(self, *deeds):
        """Each story has only some of the rarer deeds, so that those few meet each other often."""
        for deed in deeds:
            if deed.__name__ not in self._habits:
                self._habits[deed.__name__] = self.dice.random() < 0.5
        return [deed for deed in deeds if self._habits[deed.__name__]]

    def any_channel(self):
        return self.systems[self.dice.choice(self.channels)]

    def part_for(self, entity):
        return next((part for part in self.parts if entity in part.entities), None) or Part(self)

    def took(self, system, sku, quantity):
        if self.stock:
            self.stock.took(system, sku, quantity)

    def name_run(self):
        """What syncd does from now on is a run of its own."""
        self._runs += 1
        for worker in self.workers:
            worker._run = f"run{self._runs}"
        return f"run{self._runs}"

    def lull_and_check(self):
        self.lull()
        self._check()

    @property
    def problems(self):
        return [entry for entry in self.entries if entry.kind != "notice"]

    def _choose_channels(self):
        if self.dice.random() < (0.7 if "stock" in self.entities else 0.25):
            return ["field", "shop"]
        needs_field = not {"return", "balance"}.isdisjoint(self.entities)
        return ["field"] if needs_field or self.dice.random() < 0.5 else ["shop"]

    def _open(self):
        for name, system in self.systems.items():
            for sku in self.skus:
                system.add_product(sku, sku.title())
            buyers = {BUYERS[name], *([BUYERS["shop"]] if name == "erp" and self.dice.random() < 0.7 else ())}
            for buyer in sorted(buyers) if self.orders else ():
                system.add_customer(buyer, vat=TAX_NUMBERS[buyer])
        for part in self.parts:
            part.open()

    def _plan(self):
        steps, episodes = self.dice.choice(LENGTHS)
        plan = [self._step] * steps + [self._episode] * episodes
        plan += [self.operator.add_or_remove_the_shop] * (len(self.channels) < len(self.all_channels))
        self.dice.shuffle(plan)
        if self.dice.random() < 0.4:  # most episodes about prices need a start at which nothing is amiss yet
            plan.insert(0, plan.pop(plan.index(self._episode)))
        return plan

    def _step(self):
        if self.dice.random() < 0.5:
            self.act_in(self.systems[self.dice.choice(self._in_the_files())])
        else:
            self.work()

    def _episode(self):
        episodes = [episode for part in (*self.parts, self.operator) for episode in part.episodes()]
        self.dice.choice(episodes or [self.work])()

    def _check(self):
        self.is_in_sync = True
        with self.database.autocommit() as sql:
            self.entries = [
                Entry(e.system, e.entity, e.key, e.kind, e.cause, frozenset(sql.tuples(_ROWS, id=e.link)))
                for e in self.listed()
            ]
        for entry in self.entries:
            self.say(f"listed: {entry}")
        self.operator.check_holds()
        for hold in self.operator.holds:
            self.say(f"held: {hold.id} {sorted(hold.keys.values())}: {hold.cause}")
        for part in self.parts:
            part.check()

    def _in_the_files(self):
        return ["erp", *self.channels]

    def _config(self, systems):
        everyone, hold = list(systems), {"hold": {"least": 2, "percent": self.hold_percent}}
        outward = {"from": "erp", "to": self.channels}
        flows = {
            "product": {"between": everyone, **hold},
            "customer": {"between": everyone},
            "price": outward | hold,
            "stock": outward | hold,
            "image": outward,
            "order": {"from": self.channels, "to": "erp", "since": self.since.isoformat()},
            "return": {"from": "field", "to": "erp"},
            "payment": {"between": everyone},
            "balance": {"from": "erp", "to": "field", "hold": {"least": 1}},
        }
        for name, settings in systems.items():
            settings["settle"] = f"{SETTLE.seconds}s"
            settings |= {"stock_margin": self.margins[name]} if self.margins.get(name) else {}
        return {"systems": systems, "sync": {entity: flows[entity] for entity in self.entities}}


class RealTradeStory(TradeStory):
    """The same people and the same verdict, with the real connectors and the simulated servers."""

    def __init__(self, seed, database, folder):
        super().__init__(seed, database, folder)
        self.shipments = Shipments(self, seed) if self.orders and "shop" in self.systems else None
        if self.shipments and random.Random(f"has terms {seed}").random() < 0.5:
            self.terms = terms.Terms(self)
        self.parts += filter(None, [self.shipments, self.terms])

    def _plan(self):
        plan = super()._plan()
        if self.shipments:
            plan.insert(self.shipments.dice.randint(0, len(plan)), self.shipments.deliver)
        return plan + ([self.terms.authorise_all] if self.terms else [])

    def _config(self, systems):
        config = super()._config(systems)
        if self.shipments and "shop" in systems:
            systems["shop"]["mail_shipments"] = True
            config["sync"]["shipment"] = {"from": "erp", "to": "shop"}
        return config

    @cached_property
    def start(self):
        """Today, since the connectors look at the real calendar."""
        return datetime.now(UTC).replace(hour=8, minute=0, second=0, microsecond=0)

    def new_system(self, name):
        system = real.SYSTEMS[name]().join(name, self)
        if name == "shop" and "price" not in self.entities:
            system.sells_variants = random.Random(f"variants {self.seed}").random() < 0.5
        return system

    def patches(self):
        return real.patches(self)

    def load_setup(self):
        systems = {name: self.systems[name].settings(real.address(name)) for name in self._in_the_files()}
        for name, settings in systems.items() if self.terms else ():
            settings |= terms.SETTINGS[name]
        types = [settings["type"] for name, settings in systems.items() if name in self.edited_mappings]
        mappings = {type_: (packaged("mappings") / f"{type_}.yaml").read_text() for type_ in types}
        for type_, text in mappings.items():
            mappings[type_] = text.replace("max: 60", "max: 59").replace("max: 255", "max: 250")
        return setup_of(self.folder, self._config(systems), mappings)
