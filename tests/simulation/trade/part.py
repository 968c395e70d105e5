"""One part of the trade, such as stock or money: what people do to it, and how the outcome is judged."""


class Part:
    entities = ()  # whose problems and holds it answers for

    def __init__(self, story):
        self.story, self.dice, self.erp = story, story.dice, story.systems["erp"]

    def open(self):
        """Enters what the systems have before the first sync."""

    def deeds(self, system):
        """What a clerk of this system may do. Each takes the system, and does nothing if there is no occasion."""
        return []

    def episodes(self):
        """What takes more than a moment, or needs the operator. These never come in the middle of a call."""
        return []

    def check(self):
        """In each lull, also while a system is paused or down."""

    def judge(self):
        """At the end, when all systems answer and syncd has come to rest."""

    def explains(self, entry):
        """Whether the clerks gave cause for this problem."""
        return False

    def harmed(self, system, entity):
        """The keys of the records to which the clerks did something that may be held."""
        return set()

    def state(self, entity, key):
        """What the clerks have made of a record. While this stays the same, so must a hold on it."""

    def decided(self, hold, approved):
        """The operator has approved or rejected this hold."""

    def did(self, system, deed, details=""):
        system.touch()
        self.story.did(deed, f"{system.name} {details}")

    def any(self, items):
        items = list(items)
        return self.dice.choice(items) if items else None
