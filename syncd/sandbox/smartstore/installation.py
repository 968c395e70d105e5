"""What a newly installed shop holds: its store, settings, countries and first accounts."""

from decimal import Decimal

from syncd.sandbox.smartstore.rules.amounts import RATE_SETTING
from syncd.sandbox.smartstore.rules.customers import open_account
from syncd.sandbox.smartstore.storage.database import Database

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
# Italy comes last, so that a client which reads only one page does not find it.
_COUNTRIES = """
    AF AFG 4 Afghanistan; AL ALB 8 Albania; DZ DZA 12 Algeria; AD AND 20 Andorra; AO AGO 24 Angola;
    AR ARG 32 Argentina; AM ARM 51 Armenia; AU AUS 36 Australia; AT AUT 40 Austria; AZ AZE 31 Azerbaijan;
    BS BHS 44 Bahamas; BH BHR 48 Bahrain; BD BGD 50 Bangladesh; BB BRB 52 Barbados; BY BLR 112 Belarus;
    BE BEL 56 Belgium; BZ BLZ 84 Belize; BJ BEN 204 Benin; BT BTN 64 Bhutan; BO BOL 68 Bolivia; BW BWA 72 Botswana;
    BR BRA 76 Brazil; BG BGR 100 Bulgaria; BI BDI 108 Burundi; KH KHM 116 Cambodia; CM CMR 120 Cameroon;
    CA CAN 124 Canada; TD TCD 148 Chad; CL CHL 152 Chile; CN CHN 156 China; CO COL 170 Colombia; HR HRV 191 Croatia;
    CU CUB 192 Cuba; CY CYP 196 Cyprus; CZ CZE 203 Czechia; DK DNK 208 Denmark; EC ECU 218 Ecuador;
    EG EGY 818 Egypt; ER ERI 232 Eritrea; EE EST 233 Estonia; ET ETH 231 Ethiopia; FJ FJI 242 Fiji;
    FI FIN 246 Finland; FR FRA 250 France; GA GAB 266 Gabon; GE GEO 268 Georgia; DE DEU 276 Germany;
    GH GHA 288 Ghana; GR GRC 300 Greece; GT GTM 320 Guatemala; GN GIN 324 Guinea; HT HTI 332 Haiti;
    HN HND 340 Honduras; HU HUN 348 Hungary; IS ISL 352 Iceland; IN IND 356 India; ID IDN 360 Indonesia;
    IR IRN 364 Iran; IQ IRQ 368 Iraq; IE IRL 372 Ireland; IL ISR 376 Israel; JM JAM 388 Jamaica; JP JPN 392 Japan;
    JO JOR 400 Jordan; KZ KAZ 398 Kazakhstan; KE KEN 404 Kenya; KW KWT 414 Kuwait; KG KGZ 417 Kyrgyzstan;
    LA LAO 418 Laos; LV LVA 428 Latvia; LB LBN 422 Lebanon; LY LBY 434 Libya; LI LIE 438 Liechtenstein;
    LT LTU 440 Lithuania; LU LUX 442 Luxembourg; MG MDG 450 Madagascar; MY MYS 458 Malaysia; ML MLI 466 Mali;
    MT MLT 470 Malta; MX MEX 484 Mexico; MD MDA 498 Moldova; MC MCO 492 Monaco; MN MNG 496 Mongolia;
    ME MNE 499 Montenegro; MA MAR 504 Morocco; NA NAM 516 Namibia; NP NPL 524 Nepal; NL NLD 528 Netherlands;
    NZ NZL 554 New Zealand; NG NGA 566 Nigeria; NO NOR 578 Norway; OM OMN 512 Oman; PK PAK 586 Pakistan;
    PA PAN 591 Panama; PY PRY 600 Paraguay; PE PER 604 Peru; PH PHL 608 Philippines; PL POL 616 Poland;
    PT PRT 620 Portugal; QA QAT 634 Qatar; RO ROU 642 Romania; RU RUS 643 Russia; RW RWA 646 Rwanda;
    SM SMR 674 San Marino; SA SAU 682 Saudi Arabia; SN SEN 686 Senegal; RS SRB 688 Serbia; SG SGP 702 Singapore;
    SK SVK 703 Slovakia; SI SVN 705 Slovenia; ZA ZAF 710 South Africa; KR KOR 410 South Korea; ES ESP 724 Spain;
    SE SWE 752 Sweden; CH CHE 756 Switzerland; TJ TJK 762 Tajikistan; TH THA 764 Thailand; TN TUN 788 Tunisia;
    TR TUR 792 Turkey; TM TKM 795 Turkmenistan; UA UKR 804 Ukraine; GB GBR 826 United Kingdom;
    US USA 840 United States; UY URY 858 Uruguay; UZ UZB 860 Uzbekistan; VE VEN 862 Venezuela;
    VN VNM 704 Vietnam; IT ITA 380 Italy
"""

_EU_MEMBERS = "AT BE BG CY CZ DE DK EE ES FI FR GR HR HU IE IT LT LU LV MT NL PL PT RO SE SI SK"

# Michigan and California come before Milano and Cagliari, which share their abbreviations.
_PROVINCES = """
    US MI Michigan; US CA California; US NY New York; IT MI Milano; IT CA Cagliari; IT RM Roma; IT TO Torino;
    IT BO Bologna; IT FI Firenze; IT NA Napoli; IT RN Rimini; IT VE Venezia
"""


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
    ids, members = {}, _EU_MEMBERS.split()
    for two, three, number, name in (entry.strip().split(maxsplit=3) for entry in _COUNTRIES.split(";")):
        codes = {"TwoLetterIsoCode": two, "ThreeLetterIsoCode": three, "NumericIsoCode": int(number)}
        served = {"Published": True, "AllowsBilling": True, "AllowsShipping": True, "SubjectToVat": two in members}
        ids[two] = db.insert("Countries", {"Name": name, **codes, **served})["Id"]
    for country, abbreviation, name in (entry.strip().split(maxsplit=2) for entry in _PROVINCES.split(";")):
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
