"""Going live on data that overlaps: keys in other spellings, look-alikes, and a person's answers."""

import csv
import io

import pytest

from syncd.model.errors import ConfigError
from tests.stories.terminal import command

pytestmark = pytest.mark.slow

VAT = "00743110157"
FIRMS = ["Alfa Dolci", "Bottega Verde", "Casa del Pane", "Drogheria Nord", "Emporio Lago", "Forno Antico"]


def names(system):
    return sorted(customer.name for customer in system.customers)


def questions(world, *arguments):
    return command(world, "matches", "--json", *arguments, status=3)["questions"]


@pytest.fixture
def shop(world):
    world.flows = {
        "product": {"between": ["erp", "shop"]},
        "customer": {"from": "shop", "to": "erp"},
        "order": {"from": "shop", "to": "erp", "since": "2020-01-01"},
    }
    for system in (world.erp, world.shop):
        system.add_product("TEA", "Green tea")
    return world.shop


@pytest.fixture
def namesakes(world):
    for name in FIRMS:
        world.erp.add_customer(f"{name} S.r.l.")
        world.field.add_customer(name.upper())
    world.field.add_customer("Zeta Market")


def test_tax_numbers_match_in_their_usual_spellings_and_neither_is_rewritten(world):
    spellings = {
        "Alfa": ("BE 0403.019.261", "403019261"),
        "Beta": ("ATU13585627", "U 1358 5627"),
        "Gamma": ("CHE-107.787.577 MWST", "CHE107787577"),
        "Delta": ("FR40303265045", "303 265 045"),
        "Epsilon": ("RSSMRA85T10A562S", "it rssmra85t10a562s"),
        "Zeta": ("00743110158", "IT00743110158"),  # its check digit is wrong
    }
    for name, (ours, theirs) in spellings.items():
        world.erp.add_customer(name, vat=ours)
        world.field.add_customer(f"Outlet {len(name)}{name[0]}", vat=theirs)
    world.settle()
    assert names(world.erp) == names(world.field) == sorted(spellings)
    assert {name: (world.erp.customer(name).vat, world.field.customer(name).vat) for name in spellings} == spellings
    command(world, "audit")


def test_a_barcode_matches_in_any_length_and_keeps_it(world):
    world.erp.add_product("TEA", "Green tea", barcode="4006381333931")
    world.field.add_product("", "Tea, green", barcode="04006381333931")
    world.settle()
    barcodes = [product.barcode for system in (world.erp, world.field) for product in system.products]
    assert barcodes == ["4006381333931", "04006381333931"]


def test_one_number_in_two_countries_is_two_firms(world, shop):
    world.flows["customer"] = {"between": ["erp", "shop"]}
    world.erp.add_customer("Nordhandel", vat="DE123456788", email="nord@shop.example")
    shop.add_customer("Casa Lusa", vat="PT123456788", email="lusa@shop.example")
    world.settle()
    assert names(world.erp) == names(shop) == ["Casa Lusa", "Nordhandel"]
    command(world, "audit")


@pytest.mark.parametrize("filler", ["00000000000", "N/A", "IT99999999999", "-", "12345678901"])
def test_a_filler_is_no_key(world, shop, filler):
    for name in ("Alfa Dolci", "Forno Antico"):
        order = shop.guest_order(name, f"{name[:4].lower()}@shop.example", {"TEA": 1})
        shop.set_native("Orders", order.id, VatNumber=filler)
        assert world.sync()
    assert [order.customer for order in world.erp.orders] == ["Alfa Dolci", "Forno Antico"]


def test_a_filler_never_beats_a_real_number(world):
    account = world.erp.add_customer("Alfa Dolci", vat="00000000000")
    world.field.add_customer("Alfa Dolci", vat=VAT, code_1C=account.id)
    world.settle()
    assert world.erp.customer("Alfa Dolci").vat == world.field.customer("Alfa Dolci").vat == VAT


def test_a_code_that_is_the_other_systems_id_is_a_match_and_is_left_as_it_is(world):
    account = world.erp.add_customer("Alfa Dolci Srl")
    other = world.erp.add_customer("Forno Antico Snc", vat=VAT)
    world.field.add_customer("Corner shop", code_1C=account.id)
    world.field.add_customer("Another firm", code_1C=other.id, vat="00000000018")
    world.settle()
    assert names(world.erp) == names(world.field) == ["Alfa Dolci Srl", "Another firm", "Forno Antico Snc"]
    assert world.field.native("client", "Alfa Dolci Srl")["code_1C"] == account.id


def test_a_code_that_equals_a_shops_running_number_by_chance_is_no_match(world):
    world.flows = {"customer": {"from": "shop", "to": "field"}}
    world.field.add_customer("Corner shop", code_1C=world.shop.add_customer("Forno Antico").id)
    world.settle()
    assert names(world.field) == ["Corner shop", "Forno Antico"]


@pytest.mark.parametrize("has_account", [True, False])
def test_two_logins_with_one_tax_number_order_on_one_account(world, shop, has_account):
    if has_account:
        world.erp.add_customer("Alfa Srl", vat=VAT)
    for office in ("Milano", "Roma"):
        shop.add_customer(f"Alfa {office}", vat=VAT, email=f"{office.lower()}@alfa.example")
        shop.place_order(f"Alfa {office}", {"TEA": 1})
    world.settle()
    assert (len(world.erp.customers), len(world.erp.orders)) == (1, 2)
    command(world, "audit")


def test_a_second_login_without_a_tax_number_is_linked_to_the_account_by_hand(world, shop):
    account = world.erp.add_customer("Alfa Srl", email="milano@alfa.example")
    shop.add_customer("Alfa Srl", email="milano@alfa.example")
    assert world.sync()
    second = shop.add_customer("Purchasing", email="roma@alfa.example")
    assert "orders on that account" in command(world, "link", "customer", f"erp:{account.id}", f"shop:{second.id}")
    shop.place_order("Purchasing", {"TEA": 1})
    world.settle()
    assert (names(world.erp), [order.customer for order in world.erp.orders]) == (["Alfa Srl"], ["Alfa Srl"])
    command(world, "audit")


def test_look_alikes_are_neither_created_nor_linked_while_the_rest_goes_on(world, namesakes):
    for system in (world.erp, world.field):
        system.add_product("TEA", "Green tea")
    world.field.place_order(FIRMS[0].upper(), {"TEA": 1}, {"TEA": 5})
    world.field.place_order("Zeta Market", {"TEA": 2}, {"TEA": 5})
    assert not world.sync()
    assert (len(world.erp.customers), len(world.field.customers)) == (7, 7)
    assert [order.customer for order in world.erp.orders] == ["Zeta Market"]
    assert len(questions(world)) == 6
    assert "Linked 6 pairs" in command(world, "matches", "--link-likely")
    world.settle()
    assert names(world.erp) == names(world.field)
    assert (len(world.erp.customers), len(world.erp.orders)) == (7, 2)


def test_they_are_asked_about_before_anything_is_written(world, namesakes):
    [first, *_] = questions(world)
    assert (first["kind"], first["candidates"][0]["evidence"]) == ("likely", ["same name"])
    assert "ALFA DOLCI" in command(world, "matches", status=3)
    command(world, "matches", "--ask", typed="y\nn\nwhat\n\nq\n", status=3)
    assert (len(questions(world)), world.writes) == (4, {"erp": 0, "field": 0})
    command(world, "matches", "--keep-apart")
    world.settle()
    assert len(world.erp.customers) == len(world.field.customers) == 12


def test_a_look_alike_of_a_third_system_is_created_nowhere(world):
    world.flows = {"customer": {"from": ["erp", "field"], "to": "books"}}
    world.erp.add_customer("Nur Market MChJ")
    world.field.add_customer("ООО «Нур маркет»")
    assert (world.sync(), names(world.books)) == (False, [])
    command(world, "matches", "--link-likely")
    world.settle()
    assert names(world.books) == ["Nur Market MChJ"]


def test_one_that_is_entered_in_two_systems_between_two_syncs_is_a_question_until_a_key_settles_it(world):
    world.erp.add_customer("Zeta Market")
    world.settle()
    world.erp.add_customer("Nur market", vat=VAT)
    world.field.add_customer("Nur markt")
    assert (world.sync(), len(world.erp.customers), len(world.field.customers)) == (False, 2, 2)
    world.field.edit_customer("Nur markt", vat=VAT)
    world.settle()
    assert names(world.erp) == names(world.field) == ["Nur market", "Zeta Market"]


def test_a_guests_order_waits_for_a_look_alike_at_its_address_and_not_for_a_namesake(world, shop):
    world.erp.add_customer("Alfa Dolci", street="Via Po 1")
    world.erp.add_customer("Forno Antico", street="via Roma, 1")
    shop.guest_order("Alfa Dolci", "alfa@shop.example", {"TEA": 1})
    shop.guest_order("Forno Antico", "forno@shop.example", {"TEA": 2})
    assert [question["candidates"][0]["evidence"] for question in questions(world)] == [["same name", "same street"]]
    assert (world.sync(), [order.lines["TEA"] for order in world.erp.orders]) == (False, [1])
    command(world, "matches", "--link-likely")
    world.settle()
    assert (names(world.erp), len(world.erp.orders)) == (["Alfa Dolci", "Alfa Dolci", "Forno Antico"], 2)


def test_a_product_without_an_sku_may_be_one_that_has_it(world):
    world.erp.add_product("TEA", "Green tea 250 g")
    world.erp.add_product("TEA-L", "Green tea 500 g")
    world.field.add_product("", "Green Tea 250g")
    assert (world.sync(), len(world.field.products)) == (False, 2)
    command(world, "matches", "product", "--link-likely")
    world.settle()
    assert len(world.erp.products) == len(world.field.products) == 2


def answered(path, answer_of, delimiter=";", encoding="utf-8-sig"):
    """As a spreadsheet saves it, with each line's answer filled in."""
    rows = list(csv.DictReader(io.StringIO(path.read_text("utf-8-sig")), delimiter=";"))
    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), delimiter=delimiter)
        writer.writeheader()
        writer.writerows(row | {"answer": answer_of(row)} for row in reversed(rows))
    return rows


def test_forty_ambiguous_customers_are_forty_questions_in_one_file(world, tmp_path):
    for number in range(40):
        world.erp.add_customer(f"Firm {number}", vat=f"30100{number:04}")
        world.erp.add_customer(f"Old account {number}", vat=f"IT30100{number:04}")
        world.field.add_customer(f"Outlet {number}", vat=f"301 00{number:04}")
    assert not world.sync()
    asked = questions(world, "--csv", str(file := tmp_path / "q.csv"))
    assert [len(question["candidates"]) for question in asked] == [2] * 40
    answered(file, lambda row: "yes" if row["other name"].startswith("Firm") else "")
    assert "Linked 40 pairs, and kept 40 apart" in command(world, "matches", "--answers", str(file))
    world.settle()
    assert names(world.erp) == names(world.field)
    assert "Passed over 40 pairs" in command(world, "matches", "--answers", str(file))


@pytest.mark.parametrize(
    ("delimiter", "encoding", "yes"), [(",", "cp1252", "Sì"), (";", "cp1251", "ДА"), ("\t", "utf-16", " TRUE ")]
)
def test_the_file_survives_a_spreadsheet_and_holds_no_formula(world, tmp_path, delimiter, encoding, yes):
    for name in ('=HYPERLINK("Нур")', "+Caffè, -Roma; @home"):
        world.erp.add_customer(name.replace("Нур", "Nur"), phone="+39 02 555 0101" if "Roma" in name else "")
        world.field.add_customer(name, vat="00000000018" if "Roma" in name else "")
    command(world, "matches", "--csv", str(file := tmp_path / "q.csv"), status=3)
    for split_at in ";,":
        cells = [cell for row in csv.reader(io.StringIO(file.read_text()), delimiter=split_at) for cell in row]
        assert not [cell for cell in cells if cell.strip().startswith(("=", "+", "-", "@"))]
    assert "vat 00000000018" in file.read_text()
    answered(file, lambda row: yes, delimiter, encoding)
    with pytest.raises(ConfigError, match="it has answers"):
        command(world, "matches", "--csv", str(file))
    assert "Linked 2 pairs" in command(world, "matches", "--answers", str(file))


def test_a_wrong_answer_is_named_and_none_is_taken(world, namesakes, tmp_path):
    command(world, "matches", "--csv", str(file := tmp_path / "q.csv"), status=3)
    answered(file, lambda row: "maybe" if row["question"] == "1" else "yes")
    with pytest.raises(ConfigError, match=r'q.csv:7: "maybe" is no answer'):
        command(world, "matches", "--answers", str(file))
    assert len(questions(world)) == 6
