"""Variants' prices. The cart charges a combination's `Price`, or a role's tier price, and then the surcharges.

A tier price belongs to the parent, and holds for all its variants. S costs 18 for the trade, and L, with a surcharge of
2, costs 20. Both need a tier price of 18, so that is written. If L cost 21, no tier price would be right for both.
"""

import threading
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from decimal import Decimal

from syncd.connectors.smartstore.api.batches import failure_in, send_plans
from syncd.connectors.smartstore.api.session import Api
from syncd.connectors.smartstore.api.values import fitted, rounded
from syncd.connectors.smartstore.catalogue import prices, taxes
from syncd.connectors.smartstore.catalogue.base import part_of, product_id_of
from syncd.connectors.smartstore.catalogue.variant_rows import Plan, WithVariants
from syncd.connectors.smartstore.catalogue.variants import COMBINATIONS, Variant, is_variant, parent_id_of, variants_of
from syncd.model.entities import MAIN
from syncd.model.errors import Rejected
from syncd.model.outcomes import Done, Outcome, Refused
from syncd.model.rows import Native, Remark, Row, Write

_WITHDRAWN = "variants without a price"  # a note of the combinations that syncd switched off, by variant
_NEEDED = Refused("its variants have their own prices in this list, and set its tier price. Give it the same, or none.")
_noting = threading.Lock()  # enough, since one worker at a time reads and writes a shop's records


class PricesWithVariants(WithVariants[prices.Prices]):
    def rows(self, variants: Collection[Variant]) -> list[Row]:
        tiers = self.plain.tiers_of(list({variant.parent["Id"]: variant.parent for variant in variants}.values()))
        rows, withdrawn = [], self._withdrawn()
        for variant in variants:
            own = tiers[variant.parent["Id"]]
            # Where combinations with one SKU differ, the dearest shows a change that reached only some of them.
            listed = {MAIN: max(map(variant.listed, variant.combinations))}
            as_product = variant.parent | {"Price": listed[MAIN], "LowestAttributeCombinationPrice": None}
            if variant.id in withdrawn and not variant.first.row["IsActive"]:
                listed = {}
            listed |= {name: tier + variant.surcharge for name, tier in self.plain.role_prices(own).items()}
            for name, price in listed.items():
                row = self.plain.price_row(as_product, name, price, own)
                remarks = (*row.remarks, *_several_prices(variant)) if name == MAIN else row.remarks
                if price > 0:
                    rows.append(Row(f"{variant.id} {name}", row.data | {"product": variant.id}, remarks=remarks))
        return rows

    def missing(self, variants: Collection[Variant], rows: list[Row]) -> list[str]:
        """A tier price goes for all variants at once."""
        possible = {f"{variant.id} {name}" for variant in variants for name in self.shop.price_roles()}
        return sorted(possible - {row.id for row in rows})

    def store(self, writes: dict[int, Write]) -> dict[int, Outcome]:
        """Those that set one tier price go together."""
        main, by_tier = {}, defaultdict[tuple[int, str], dict[int, Write]](dict)
        for n, write in writes.items():
            if (name := part_of(self.id_of(write))) == MAIN:
                main[n] = write
            else:
                by_tier[parent_id_of(self.id_of(write)), name][n] = write
        outcomes = super().store(main) if main else {}
        parents = self.parents.by_id(parent_id for parent_id, _ in by_tier)
        variants, tiers = variants_of(self.api, parents.values()), self.plain.tiers_of(list(parents.values()))
        for (parent_id, name), together in by_tier.items():
            siblings = {id_: variant for id_, variant in variants.items() if variant.parent["Id"] == parent_id}
            outcomes |= self._store_tier(together, siblings, name, tiers.get(parent_id, []))
        return outcomes

    def vetoes(self, writes: dict[int, Write]) -> dict[int, Outcome]:
        """A parent's own price in a list is the tier price that its variants need."""
        return {n: _NEEDED for n, write in writes.items() if self._is_needed_by_variants(self.id_of(write))}

    def delete(self, rows: Sequence[Row]) -> list[Outcome]:
        """The withdrawals are noted first, so that those of one batch go together."""
        for row in (row for row in rows if is_variant(row.id) and part_of(row.id) != MAIN):
            _Tier(self.api, parent_id_of(row.id), part_of(row.id)).note({row.id.partition(" ")[0]: None})
        needed = {row.id for row in rows if not is_variant(row.id) and self._is_needed_by_variants(row.id)}
        outcomes = iter(super().delete([row for row in rows if row.id not in needed]))
        return [_NEEDED if row.id in needed else next(outcomes) for row in rows]

    def plan(self, write: Write, variant: Variant) -> Plan:
        net = prices.net_in(write)
        listed = taxes.listed_of(self.shop, variant.parent, net)
        outdated = [
            one for one in variant.combinations if taxes.net_of(self.shop, variant.parent, variant.listed(one)) != net
        ]
        if too_dear := [one for one in outdated if one.surcharge > listed]:
            return _too_dear(too_dear[0].surcharge)
        switched_off = () if write.inactive else self._withdrawn().get(variant.id, ())
        return [
            *(one.patch(fitted("Products", {"Price": listed - one.surcharge})) for one in outdated),
            *(one.patch({"IsActive": True}) for one in variant.combinations if one.row["Id"] in switched_off),
        ]

    def done(self, write: Write, variant: Variant) -> Outcome:
        if variant.id in self._withdrawn():
            self._note(variant.id, None)
        return super().done(write, variant)

    def remove(self, row: Row) -> Outcome:
        """Switches the variant off, since without a price of its own it would be sold at its parent's."""
        if part_of(row.id) != MAIN:
            return self._remove_tier(row)
        for variant in self.named([row.id]).values():
            active = [one.row["Id"] for one in variant.combinations if one.row["IsActive"]]
            self._note(variant.id, sorted({*self._withdrawn().get(variant.id, ()), *active}))  # the reply may be lost
            self.switch_off(variant)
        return Done(row.id)

    def _store_tier(
        self, writes: dict[int, Write], siblings: dict[str, Variant], name: str, tiers: list[Native]
    ) -> dict[int, Outcome]:
        variant_ids = {n: self.id_of(write).partition(" ")[0] for n, write in writes.items()}
        wanted = {n: self._tier_for(write, siblings.get(variant_ids[n])) for n, write in writes.items()}
        outcomes = {n: one for n, one in wanted.items() if not isinstance(one, Decimal)}
        if not (needs := {n: one for n, one in wanted.items() if isinstance(one, Decimal)}):
            return outcomes
        parent_id, present = parent_id_of(min(siblings)), self.plain.role_prices(tiers).get(name)
        tier = _Tier(self.api, parent_id, name)
        tier.note({variant_ids[n]: need for n, need in needs.items()})
        done: dict[int, Outcome] = {n: Done(self.id_of(writes[n])) for n in needs}
        if refusal := tier.disagreement(siblings.values(), present):
            return outcomes | done | {n: refusal for n, need in needs.items() if need != present}
        requests = self.plain.tier_requests(parent_id, name, max(needs.values()), tiers)
        if failure := failure_in(send_plans(self.api, {0: requests})[0]):
            return outcomes | {n: self.plain.outcome(writes[n], failure) for n in needs}
        return outcomes | done

    def _tier_for(self, write: Write, variant: Variant | None) -> Decimal | Outcome:
        if variant is None:
            return self.without_variant(write)
        try:
            self.plain.require_list(part_of(self.id_of(write)))
            tier = taxes.listed_of(self.shop, variant.parent, prices.net_in(write)) - variant.surcharge
        except Rejected as refusal:
            return Refused(str(refusal))
        return self.plain.given_up(write) or (tier if tier > 0 else _too_dear(variant.surcharge))

    def _remove_tier(self, row: Row) -> Outcome:
        """It goes with the last of the variants' prices."""
        parent_id, name = parent_id_of(row.id), part_of(row.id)
        parents = self.parents.existing([parent_id])
        present = self.plain.role_prices(self.plain.tiers_of(parents).get(parent_id, [])).get(name)
        refusal = _Tier(self.api, parent_id, name).disagreement(variants_of(self.api, parents).values(), present)
        outcome = refusal or self.plain.delete([Row(f"{parent_id} {name}", row.data)])[0]
        return Done(row.id) if isinstance(outcome, Done) else outcome

    def _is_needed_by_variants(self, row_id: str) -> bool:
        if (name := part_of(row_id)) == MAIN:
            return False
        needed = [id_ for id_, need in _Tier(self.api, product_id_of(row_id), name).needs.items() if need]
        return bool(self.named(needed))

    def _withdrawn(self) -> dict[str, list[int]]:
        return self.api.gate.recall(_WITHDRAWN) or {}

    def _note(self, variant_id: str, switched_off: list[int] | None) -> None:
        with _noting:
            notes = self._withdrawn() | {variant_id: switched_off}
            self.api.gate.remember(_WITHDRAWN, {id_: ids for id_, ids in notes.items() if ids is not None})


class _Tier:
    """What the variants of one parent need as a role's tier price. Their prices come one by one, so that is noted."""

    def __init__(self, api: Api, parent_id: int, name: str) -> None:
        self._gate, self._note = api.gate, f"tier price {api.settings.dataset} {parent_id} {name}"

    @property
    def needs(self) -> dict[str, Decimal | None]:
        """By variant. None for one whose price has been withdrawn."""
        return {id_: need and Decimal(need) for id_, need in (self._gate.recall(self._note) or {}).items()}

    def note(self, needs: dict[str, Decimal | None]) -> None:
        self._gate.remember(self._note, {id_: need and str(need) for id_, need in (self.needs | needs).items()})

    def disagreement(self, variants: Iterable[Variant], present: Decimal | None) -> Refused | None:
        """A variant on sale that was never written needs the `present` price."""
        noted = self.needs
        needs = {v.sku: noted.get(v.id, present) for v in variants if v.id in noted or v.first.row["IsActive"]}
        if len({need and rounded(need, 2) for need in needs.values()}) <= 1:
            return None
        listed = ", ".join(f"{rounded(need, 2) if need else 'none'} for {sku}" for sku, need in needs.items())
        return Refused(
            f"a role has one tier price for all variants of a product, and these need different ones: {listed}. Give "
            "them one price in this list, or put the difference into their surcharges (PriceAdjustment)."
        )


def _several_prices(variant: Variant) -> Iterator[Remark]:
    if len(listed := set(map(variant.listed, variant.combinations))) > 1:
        cause = f"the combinations with this SKU cost from {rounded(min(listed), 2)} to {rounded(max(listed), 2)}"
        yield Remark(COMBINATIONS, f"{cause}. Give them one price, or each its own SKU.", "lists")


def _too_dear(surcharge: Decimal) -> Refused:
    added = rounded(surcharge, 2)
    return Refused(f"the shop adds {added} to it (PriceAdjustment), which is more than all of it. Lower that.")
