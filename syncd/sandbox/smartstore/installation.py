"""What a newly installed shop holds."""

from decimal import Decimal

from syncd.sandbox.smartstore.accounts import open_account
from syncd.sandbox.smartstore.database import Database
from syncd.sandbox.smartstore.places import COUNTRIES, EU_MEMBERS, PROVINCES
from syncd.sandbox.smartstore.taxes import RATE_SETTING

# A real shop's ratios follow no single rule, so these are of no use for converting either.
_WEIGHTS = {"oz": "16", "lb": "1", "kg": "1", "g": "1000", "l": "1", "ml": "1000"}
_SETTINGS = {
    "TaxSettings.ActiveTaxProviderSystemName": "Tax.FixedRate",
    "CurrencySettings.PrimaryCurrencyId": 1,
    "MeasureSettings.BaseWeightId": 2,
    "MeasureSettings.BaseDimensionId": 1,
    "SeoSettings.AllowUnicodeCharsInUrls": False,
    "RewardPointsSettings.Enabled": True,
    "RewardPointsSettings.PointsForPurchases_Amount": 10,
    "RewardPointsSettings.PointsForPurchases_Points": 1,
}


def install(db: Database) -> None:
    _install_store(db)
    _install_places(db)
    _install_accounts(db)


def _install_store(db: Database) -> None:
    for code, name, rate in [("EUR", "Euro", "1"), ("USD", "US Dollar", "1.08"), ("CHF", "Swiss franc", "0.94")]:
        currency = {"Name": name, "CurrencyCode": code, "Rate": Decimal(rate), "RoundNumDecimals": 2}
        db.insert("Currencies", currency | {"Published": True})
    db.insert("Languages", {"Name": "Italiano", "LanguageCulture": "it-IT", "UniqueSeoCode": "it", "Published": True})
    currencies = {"DefaultCurrencyId": 1, "PrimaryExchangeRateCurrencyId": 1}
    db.insert("Stores", {"Name": "Shop", "Url": "https://shop.example/", **currencies})
    db.insert("MediaFolders", {"Name": "catalog", "AlbumName": "catalog", "Path": "catalog", "IsAlbum": True})
    for position, (keyword, ratio) in enumerate(_WEIGHTS.items()):
        measure = {"Name": keyword, "SystemKeyword": keyword, "Ratio": Decimal(ratio), "DisplayOrder": position}
        db.insert("MeasureWeights", measure)
    db.insert("MeasureDimensions", {"Name": "inch", "SystemKeyword": "inch", "Ratio": 1})
    for name, value in _SETTINGS.items():
        db.set_setting(name, value)
    for position, (name, rate) in enumerate({"Standard": "22", "Reduced": "10", "Minimum": "4"}.items()):
        category = db.insert("TaxCategories", {"Name": name, "DisplayOrder": position})
        db.set_setting(f"{RATE_SETTING}{category['Id']}".lower(), rate)


def _install_places(db: Database) -> None:
    ids, members = {}, EU_MEMBERS.split()
    for two, three, number, name in (entry.strip().split(maxsplit=3) for entry in COUNTRIES.split(";")):
        codes = {"TwoLetterIsoCode": two, "ThreeLetterIsoCode": three, "NumericIsoCode": int(number)}
        served = {"Published": True, "AllowsBilling": True, "AllowsShipping": True, "SubjectToVat": two in members}
        ids[two] = db.insert("Countries", {"Name": name, **codes, **served})["Id"]
    for country, abbreviation, name in (entry.strip().split(maxsplit=2) for entry in PROVINCES.split(";")):
        province = {"CountryId": ids[country], "Name": name, "Abbreviation": abbreviation, "Published": True}
        db.insert("StateProvinces", province)


def _install_accounts(db: Database) -> None:
    for role in ("Administrators", "ForumModerators", "Registered", "Guests", "InactiveNewCustomers"):
        db.insert("CustomerRoles", {"Name": role, "SystemName": role, "Active": True})
    roles = ["Administrators", "ForumModerators", "Registered"]
    db.api_user = open_account(db, roles, Email="admin@shop.example", Username="admin", LastName="Administrator")
    owner = {"EntityId": db.api_user["Id"], "KeyGroup": "Customer"}
    db.insert("GenericAttributes", owner | {"Key": "WebApiUserData", "Value": "keys"})
    for name in ("SearchEngine", "BackgroundTask", "PdfConverter", "WebhookClient"):
        open_account(db, ["Guests"], Email=f"builtin@{name.lower()}.example", SystemName=name, IsSystemAccount=True)
    for _ in range(3):
        open_account(db, ["Guests"])
