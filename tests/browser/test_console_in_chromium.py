"""The console as the office sees it: in Chromium, served by a real daemon that acts on what is pressed."""

import json
from contextlib import ExitStack

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from syncd.demo.systems import CATALOGUE, OIL
from tests.browser.chromium import DESK, PHONE, chromium
from tests.daemon.site import Site, eventually
from tests.web import morning
from tests.world import World

pytestmark = [pytest.mark.browser, pytest.mark.timeout(600)]
expect.set_options(timeout=60_000)  # it only keeps a failure from hanging


@pytest.fixture(scope="module")
def world(tmp_path_factory, new_database):
    """The tests share one morning, and each mends another part of it. Those that only look come first."""
    with new_database() as url, World(tmp_path_factory.mktemp("office"), url) as world:
        morning.busy_morning(world)
        yield world


@pytest.fixture(scope="module")
def commands(world):
    """Runs syncd's commands on that world, beside its daemon."""
    with ExitStack() as stack:
        site = Site(world.folder, stack)
        world.write_config()
        site.environment["DATABASE_URL"] = world.database_url
        site.run("audit")
        eventually(site.start("run", "--concurrency", "2").started)
        yield site


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def log_in(browser, commands):
    """Anything that the browser refuses to load or to apply fails the test."""
    complaints = []

    def log_in(**device):
        page = stack.enter_context(browser.new_context(**{"viewport": DESK, **device})).new_page()
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(json.loads(commands.run("console", "--user", "sales", "--json").stdout)["url"])
        return page

    with ExitStack() as stack:
        yield log_in
    assert complaints == []


def search(page, text):
    page.get_by_role("searchbox").fill(text)
    with page.expect_navigation():
        page.keyboard.press("Enter")


def follow(page, name):
    with page.expect_navigation():
        page.get_by_role("link", name=name).first.click()


def every_page(page):
    home = page.url
    yield
    for name in ("Audit", "Inbox", "one by one"):
        follow(page, name)
        yield
    for text, names in (("gabbiani", ["Order 1", "Compare"]), ("platani", ["Order d0"]), ("storto", ["Tratt", "Undo"])):
        search(page, text)
        yield
        for name in names:
            follow(page, name)
            yield
    page.goto(f"{home}matches")
    yield


@pytest.mark.parametrize(("viewport", "scheme"), [(DESK, "light"), (PHONE, "dark")], ids=["desk", "phone"])
def test_every_page_passes_axe_and_fits_the_screen(log_in, viewport, scheme):
    page, findings, titles = log_in(viewport=viewport, color_scheme=scheme), [], set()
    for _ in every_page(page):
        titles.add(page.title())
        violations = Axe().run(page, options={"preload": False}).response["violations"]
        findings += [(page.url, found["id"], found["nodes"][0]["html"]) for found in violations]
        assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"], page.url
    assert findings == []
    assert len(titles) == 10


def test_an_order_is_found_by_its_customers_name_with_the_keyboard_alone(log_in):
    page = log_in()

    def tab_to(target):
        for _ in range(12):
            page.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                return
        pytest.fail("the keyboard does not get there")

    tab_to(page.get_by_role("searchbox"))
    with page.expect_navigation():
        page.keyboard.type("tre gabb\n")
    tab_to(page.get_by_role("link", name="Order 1"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="It has been shipped in part: Corriere Veloce CV-20417.")).to_be_visible()


def test_parked_orders_are_mended(world, log_in):
    page = log_in(viewport=PHONE)
    follow(page, "Open the inbox")
    row = page.get_by_role("listitem").filter(has_text="633.60")
    expect(row).to_contain_text("Osteria dei Platani")
    world.erp.quirks.verify_check_digits = False
    row.get_by_role("button", name="Try again").click()
    eventually(lambda: [order.customer for order in world.erp.orders].count("Osteria dei Platani") == 2)
    eventually(lambda: page.reload() and not row.count())


def test_a_hold_is_decided(world, log_in):
    page = log_in()
    follow(page, "Inbox")
    expect(page.get_by_role("row", name=OIL.sku).get_by_role("cell")).to_have_text(["amount", "8.90", "89.00"])
    follow(page, "one by one")
    page.get_by_role("button", name=f"Approve {OIL.sku}").click()
    page.get_by_role("button", name="Reject all 5").click()
    expect(page.get_by_role("status")).to_contain_text("Rejected for 5 records.")
    eventually(lambda: world.shop.price(OIL.sku) == 89)
    assert [float(world.shop.price(a.sku)) for a in CATALOGUE[1:]] == [float(a.price) for a in CATALOGUE[1:]]


def test_matches_are_decided(world, log_in):
    page = log_in()
    follow(page, "Inbox")
    for name, answer in (("Enoteca", "The same"), ("Panificio", "Different")):
        page.locator("section", has=page.get_by_role("radio"), has_text=name).get_by_label(answer).check()
    page.get_by_role("button", name="Save the answers").click()
    expect(page.get_by_role("status")).to_have_text("Linked 1 pair, and kept 1 apart.")
    eventually(lambda: world.erp.customer("Enoteca La Botte Srl").phone == "051 000 0999")
    eventually(lambda: sum(customer.name.startswith("Panificio") for customer in world.erp.customers) == 2)
    assert sum(customer.name.startswith("Enoteca") for customer in world.erp.customers) == 1
