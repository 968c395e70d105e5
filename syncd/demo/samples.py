"""What the sandbox's systems hold at first: the records of an invented food distributor, as three offices typed them.

The firms are invented. The barcodes are of the in-store range, and they and the tax numbers have valid check digits.
"""

from collections.abc import Iterator

Act = tuple[str, ...]  # the words of a `syncd clerk` command

# SKU, name, category, barcode, net price, stock, and the systems that have it
_PRODUCTS = (
    ("OLIO-075", "Olio extravergine 750 ml", "Condimenti", "2000000001012", "8.90", 240, "erp field shop"),
    ("OLIO-500", "Olio extravergine latta 5 l", "Condimenti", "2000000001029", "46.00", 36, "erp field"),
    ("PACC-500", "Paccheri di semola 500 g", "Pasta e riso", "2000000001036", "1.85", 600, "erp field shop"),
    ("SPAG-500", "Spaghetti trafilati al bronzo 500 g", "Pasta e riso", "2000000001043", "1.60", 840, "erp field shop"),
    ("RISO-1KG", "Riso Carnaroli 1 kg", "Pasta e riso", "2000000001050", "3.60", 180, "erp shop"),
    ("PELA-800", "Pomodori pelati 800 g", "Conserve", "2000000001067", "1.45", 480, "erp field"),
    ("PASS-700", "Passata rustica 700 g", "Conserve", "2000000001074", "1.30", 360, "erp field shop"),
    ("CARC-280", "Carciofini sott'olio 280 g", "Conserve", "2000000001081", "4.20", 72, "erp"),
    ("FARI-1KG", "Farina tipo 00 1 kg", "Farine", "2000000001098", "0.95", 900, "erp"),
    ("CAFF-1KG", "Miscela bar in grani 1 kg", "Caffetteria", "2000000001104", "14.20", 96, "erp field shop"),
    ("ORZO-500", "Orzo tostato 500 g", "Caffetteria", "2000000001111", "2.70", 0, "erp"),
    ("ACET-250", "Aceto balsamico 250 ml", "Condimenti", "2000000001128", "5.30", 0, "field"),
    ("TARA-400", "Taralli al finocchio 400 g", "Other", "2000000001135", "2.10", 0, "field"),
    ("CEST-REG", "Cesto regalo della dispensa", "Conserve", "2000000001142", "39.00", 0, "shop"),
)

# Name, tax number, e-mail, phone, street and town. They get the codes 501.00001 and so on.
_ERP_CUSTOMERS = (
    (
        "Trattoria del Ponte Storto Srl",
        "IT99001370370",
        "ordini@pontestorto.example",
        "051 000 0112",
        "Via dei Mulini 12",
        "Bologna",
    ),
    (
        "Albergo Tre Gabbiani Spa",
        "IT99002740373",
        "cucina@tregabbiani.example",
        "0541 000 248",
        "Viale del Faro 48",
        "Rimini",
    ),
    (
        "Gastronomia Il Mestolo Snc",
        "99004110377",
        "banco@ilmestolo.example",
        "0521 000 471",
        "Corso dei Tigli 71",
        "Parma",
    ),
    ("Osteria della Luna Piena", "IT99005480373", "", "059 000 0420", "Vicolo del Pozzo 4", "Modena"),
    ("Mensa Quattro Querce Scarl", "IT99006850376", "", "0522 000 509", "Via delle Officine 90", "Reggio Emilia"),
    ("Pizzeria Il Forno Rosso Srl", "IT99008220370", "", "0532 000 615", "Via della Darsena 15", "Ferrara"),
    (
        "Enoteca Botte Vecchia Sas",
        "IT99009590375",
        "info@bottevecchia.example",
        "0544 000 733",
        "Via dei Mosaici 33",
        "Ravenna",
    ),
    (
        "Agriturismo Colle dei Grilli",
        "IT99010960377",
        "posta@colledeigrilli.example",
        "0543 000 802",
        "Strada del Crinale 2",
        "Forlì",
    ),
    ("Panificio Spiga Dorata Snc", "IT99012330371", "", "0523 000 927", "Via del Grano 27", "Piacenza"),
)

# Name, tax number, code_1C, phone and street
_FIELD_CUSTOMERS = (
    # The ERP's tax numbers, in other spellings
    ("Trattoria Ponte Storto", "99001370370", "", "051 000 0112", "Via dei Mulini 12"),
    ("Il Mestolo", "IT 990 0411 0377", "", "0521 000 471", "Corso dei Tigli 71"),
    # The ERP's account codes
    ("Osteria Luna Piena", "", "501.00004", "059 000 0420", "Vicolo del Pozzo 4"),
    ("Mensa 4 Querce", "", "501.00005", "", "Via delle Officine 90"),
    # Look-alikes of the ERP's customers, with no key in common
    ("Pizzeria Il Forno Rosso", "", "", "0532 000615", "Via della Darsena, 15"),
    ("ENOTECA BOTTE VECCHIA", "", "", "+39 0544 000733", "Via dei Mosaici 33"),
    ("Panificio Spiga Dorata", "", "", "0523 000 927", "V. del Grano 27"),
    # Only here
    ("Bar della Meridiana", "99013700374", "", "059 000 0303", "Piazza delle Erbe 3"),
    ("Chiosco Vela Azzurra", "", "", "0547 000 118", "Lungomare di Levante 118"),
)

# As in the ERP. The first shares its tax number with an account there, and the second only its e-mail.
_SHOP_CUSTOMERS = (
    (
        "Albergo Tre Gabbiani",
        "99002740373",
        "cucina@tregabbiani.example",
        "0541 000 248",
        "Viale del Faro 48",
        "Rimini",
    ),
    ("Colle dei Grilli", "", "Posta@ColleDeiGrilli.example", "0543 000 802", "Strada del Crinale 2", "Forlì"),
    (
        "Bottega del Fico Nero",
        "IT99015070370",
        "spesa@ficonero.example",
        "055 000 1164",
        "Borgo degli Orti 64",
        "Firenze",
    ),
)

_ORDERS = (
    ("field", "order", "Trattoria Ponte Storto", "OLIO-075=12", "PACC-500=24"),
    ("field", "order", "Bar della Meridiana", "CAFF-1KG=6"),
    ("shop", "order", "Albergo Tre Gabbiani", "RISO-1KG=10", "PASS-700=24"),
)


def sample_acts() -> Iterator[Act]:
    for sku, name, category, barcode, price, stock, systems in _PRODUCTS:
        for system in systems.split():
            yield system, "add-product", sku, name, "unit=PZ", f"category={category}", f"barcode={barcode}"
            yield system, "price", sku, price
            yield system, "stock", sku, str(stock)
    for system, fields, customers in (
        ("erp", ("vat", "email", "phone", "street", "city"), _ERP_CUSTOMERS),
        ("field", ("vat", "code_1C", "phone", "street"), _FIELD_CUSTOMERS),
        ("shop", ("vat", "email", "phone", "street", "city"), _SHOP_CUSTOMERS),
    ):
        for name, *values in customers:
            given = (f"{field}={value}" for field, value in zip(fields, values, strict=True) if value)
            yield system, "add-customer", name, *given
    yield from _ORDERS
