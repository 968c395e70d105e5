"""The demo's longest scene: a consumer orders an apron in two sizes, gets it in two parcels, and sends one back."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal

from syncd.demo.context import Demo
from syncd.sandbox.smartstore.clerk.orders import Parcel

APRON, MEDIUM, LARGE = "GREM", "GREM-M", "GREM-L"
_NAME, _PRICE, _WITH_VAT = "Grembiule", Decimal(20), Decimal("24.40")
_BUYER, _FISCAL_CODE = "Ada Esempio", "SMPDAA80A41H294H"
_IN_STOCK = 5
_CARRIER, _TRACKING = "Corriere Veloce", "CV-20417"


def consumer_order(demo: Demo) -> None:
    """Every check is made in the systems, while each of them loses the reply to a third of syncd's writes."""
    demo.narrator.scene("A consumer's order for two sizes, while a third of the replies are lost")
    _put_on_sale(demo)
    with _losing_replies(demo):
        order, copy = _check_out(demo)
        _deliver(demo, order, copy)
        _invoice(demo, order, copy)
        _take_one_back(demo, order, copy)


@contextmanager
def _losing_replies(demo: Demo) -> Iterator[None]:
    for system in demo.systems:
        system.simulator.lose_replies(1 / 3, seed=1)
    yield
    for system in demo.systems:
        system.simulator.heal()


def _put_on_sale(demo: Demo) -> None:
    erp, shop = demo.systems.erp.simulator, demo.systems.shop.simulator
    with demo.systems.same_instant():
        shop.add_product(APRON, _NAME, price=_PRICE)
        for sku in (MEDIUM, LARGE):
            shop.add_variant(APRON, sku, {"Taglia": sku[-1]})
    demo.narrator.action(demo.systems.shop.title, f"gets an apron in two sizes, {MEDIUM} and {LARGE}")
    demo.expect(
        "Each size is an article of its own in the ERP", lambda: erp.price(MEDIUM) == erp.price(LARGE) == _PRICE
    )
    for sku in (MEDIUM, LARGE):
        erp.receive(sku, _IN_STOCK)
    demo.narrator.action(demo.systems.erp.title, f"the warehouse receives {_IN_STOCK} of each")
    _expect_stock(demo, on_hand={MEDIUM: 5, LARGE: 5}, free={MEDIUM: 5, LARGE: 5})


def _check_out(demo: Demo) -> tuple[str, str]:
    """Returns the order's id in the shop and in the ERP."""
    erp, shop, basket = demo.systems.erp.simulator, demo.systems.shop.simulator, {MEDIUM: Decimal(1), LARGE: Decimal(2)}
    with demo.systems.same_instant():
        account, (first, last) = shop.add_customer(_BUYER, vat=_FISCAL_CODE).id, _BUYER.split()
        shop.set_native("Customers", account, Company=None, FirstName=first, LastName=last, FullName=_BUYER)
        order = shop.place_order(_BUYER, basket, paid=True).id
    demo.narrator.action(demo.systems.shop.title, f"{_BUYER} buys one M and two L, and pays EUR {3 * _WITH_VAT}")

    def copies() -> list[str]:
        return [copy.id for copy in erp.orders if (copy.customer, copy.lines) == (_BUYER, basket)]

    demo.expect(
        "The ERP has it once, as a consumer's order (OX) on an account with her fiscal code",
        lambda: (
            [id_[:2] for id_ in copies()] == ["OX"]
            and erp.native("clienti", erp.customer(_BUYER).id)["codice_fiscale"] == _FISCAL_CODE
        ),
    )
    [copy] = copies()
    demo.expect(
        f"It is for EUR {3 * _WITH_VAT}, all prepaid", lambda: erp.gross(copy) == erp.prepaid(copy) == 3 * _WITH_VAT
    )
    _expect_stock(demo, on_hand={MEDIUM: 5, LARGE: 5}, free={MEDIUM: 4, LARGE: 3})
    return order, copy


def _deliver(demo: Demo, order: str, copy: str) -> None:
    erp, shop, office = demo.systems.erp.simulator, demo.systems.shop.simulator, demo.systems.erp.title
    first = Parcel({LARGE: 2}, _TRACKING, _CARRIER)
    with demo.systems.same_instant():
        erp.track(erp.deliver(copy, first.lines), _TRACKING, erp.add_supplier(_CARRIER).id)
    demo.narrator.action(office, f"the two L leave with {_CARRIER}, as parcel {_TRACKING}")
    demo.expect("The shop has one shipment, with its lines and tracking", lambda: shop.shipments(order) == [first])
    _expect_stock(demo, on_hand={MEDIUM: 5, LARGE: 3}, free={MEDIUM: 4, LARGE: 3})
    erp.deliver(copy)
    demo.narrator.action(office, "the M follows")
    demo.expect(
        "The shop has a second shipment, and the order is delivered",
        lambda: shop.shipments(order) == [first, Parcel({MEDIUM: 1})] and shop.orders[-1].status == "delivered",
    )
    _expect_stock(demo, on_hand={MEDIUM: 4, LARGE: 3}, free={MEDIUM: 4, LARGE: 3})


def _invoice(demo: Demo, order: str, copy: str) -> None:
    erp, shop = demo.systems.erp.simulator, demo.systems.shop.simulator
    number = "{} {}/{}".format(*erp.invoice(copy).split("+"))
    demo.narrator.action(demo.systems.erp.title, "the office invoices both parcels")
    demo.expect(
        f"The shop's order names {number} for each shipment",
        lambda: sum(number in note for note in shop.notes(order)) == 2,
    )


def _take_one_back(demo: Demo, order: str, copy: str) -> None:
    erp, shop, shopkeeper = demo.systems.erp.simulator, demo.systems.shop.simulator, demo.systems.shop.title

    def is_credited_once() -> bool:
        return [(note.lines, note.total) for note in erp.credit_notes] == [({LARGE: Decimal(1)}, _WITH_VAT)]

    shop.set_return_status(shop.request_return(order, LARGE, 1), "received")
    demo.narrator.action(shopkeeper, "one L comes back")
    demo.expect(f"The ERP has one credit note for it, of EUR {_WITH_VAT}", is_credited_once)
    _expect_stock(demo, on_hand={MEDIUM: 4, LARGE: 4}, free={MEDIUM: 4, LARGE: 4})
    shop.refund(order, _WITH_VAT)
    demo.narrator.action(shopkeeper, f"the shopkeeper refunds EUR {_WITH_VAT}")
    demo.await_poll()
    demo.expect(
        "It is not credited again, the prepayment stands, and nothing needs a person",
        lambda: demo.state.in_agreement and is_credited_once() and erp.prepaid(copy) == 3 * _WITH_VAT,
    )


def _expect_stock(demo: Demo, on_hand: Mapping[str, int], free: Mapping[str, int]) -> None:
    sizes = " and ".join(f"{on_hand[sku]} {sku[-1]} ({free[sku]} free)" for sku in free)
    demo.expect(
        f"The ERP has {sizes}, and both channels offer the free ones",
        lambda: all(demo.systems.have_stock(sku, on_hand[sku], free[sku]) for sku in free),
    )
