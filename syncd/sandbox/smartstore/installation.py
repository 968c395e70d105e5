"""What a newly installed shop holds."""

from syncd.sandbox.smartstore.accounts import open_account
from syncd.sandbox.smartstore.database import Database
from syncd.sandbox.smartstore.places import COUNTRIES, PROVINCES
from syncd.sandbox.smartstore.taxes import RATE_SETTING


def install(db: Database) -> int:
    """Returns the id of the API's user."""
    _install_store(db)
    _install_places(db)
    return _install_accounts(db)


def _install_store(db: Database) -> None:
    euro = db.insert("Currencies", {"Name": "Euro", "CurrencyCode": "EUR", "Rate": 1})
    db.insert("Languages", {"Name": "Italiano", "LanguageCulture": "it-IT"})
    db.insert("Stores", {"Name": "Shop", "Url": "https://shop.example/", "DefaultCurrencyId": euro["Id"]})
    db.insert("Settings", {"Name": "TaxSettings.ActiveTaxProviderSystemName", "Value": "Tax.FixedRate"})
    for position, (name, rate) in enumerate({"Standard": "22", "Reduced": "10", "Minimum": "4"}.items()):
        category = db.insert("TaxCategories", {"Name": name, "DisplayOrder": position})
        db.insert("Settings", {"Name": f"{RATE_SETTING}{category['Id']}", "Value": rate})


def _install_places(db: Database) -> None:
    ids = {}
    for two, three, number, name in (entry.strip().split(maxsplit=3) for entry in COUNTRIES.split(";")):
        codes = {"TwoLetterIsoCode": two, "ThreeLetterIsoCode": three, "NumericIsoCode": int(number)}
        ids[two] = db.insert("Countries", {"Name": name, **codes})["Id"]
    for country, abbreviation, name in (entry.strip().split(maxsplit=2) for entry in PROVINCES.split(";")):
        db.insert("StateProvinces", {"CountryId": ids[country], "Name": name, "Abbreviation": abbreviation})


def _install_accounts(db: Database) -> int:
    for role in ("Administrators", "ForumModerators", "Registered", "Guests"):
        db.insert("CustomerRoles", {"Name": role, "SystemName": role, "Active": True})
    roles = ["Administrators", "ForumModerators", "Registered"]
    id: int = open_account(db, roles, Email="admin@shop.example", Username="admin", LastName="Administrator")["Id"]
    db.insert("GenericAttributes", {"EntityId": id, "KeyGroup": "Customer", "Key": "WebApiUserData", "Value": "keys"})
    for name in ("SearchEngine", "BackgroundTask", "PdfConverter", "WebhookClient"):
        open_account(db, ["Guests"], Email=f"builtin@{name.lower()}.example", SystemName=name, IsSystemAccount=True)
    for _ in range(3):
        open_account(db, ["Guests"])
    return id
