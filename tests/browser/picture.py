"""Takes the manual's picture of the console anew: python -m tests.browser.picture."""

import tempfile
from io import BytesIO
from pathlib import Path

from PIL import Image

from syncd.daemon import servers
from syncd.daemon.logs import configure_logs
from tests.browser.chromium import PHONE, chromium
from tests.manual import ROOT
from tests.web import morning
from tests.web.office import at_the_console
from tests.world import World

HEIGHT, GAP = 900, 24


def pictures(office):
    order = next(path for text, path in office.open("/search", q="gabbiani").links if text.startswith("Order"))
    login = dict(zip(("username", "password"), morning.LOGIN, strict=True))
    with chromium() as browser:
        for path, width, scheme in (("/inbox", 900, "light"), (order, PHONE["width"], "dark")):
            device = {"viewport": {"width": width, "height": HEIGHT}, "color_scheme": scheme}
            page = browser.new_page(**device, http_credentials=login)
            office.open(path)  # which keeps the heartbeats fresh
            page.goto(str(office.client.base_url.join(path)))
            yield Image.open(BytesIO(page.screenshot()))


def main():
    configure_logs(quiet=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        servers.database_url(Path(folder), None) as url,
        World(Path(folder), url) as world,
    ):
        world.database.migrate()
        morning.open_for_trade(world)
        morning.ship_an_order(world)
        world.flows["customer"] = {"from": "erp", "to": ["field", "shop"]}
        morning.park_orders(world)
        morning.hold_prices(world)
        with at_the_console(world) as office:
            desk, phone = pictures(office)
    both = Image.new("RGB", (desk.width + GAP + phone.width, HEIGHT), "white")
    both.paste(desk, (0, 0))
    both.paste(phone, (desk.width + GAP, 0))
    both.save(ROOT / "docs" / "console.png", optimize=True)


if __name__ == "__main__":
    main()
