"""The fields of every resource."""

from dataclasses import replace

from syncd.sandbox.mexal.fields import Field, Layout
from syncd.sandbox.mexal.values import Kind

MAX_ROWS = 9999
INTEGER, DECIMAL, FLAG = Field(Kind.INTEGER), Field(Kind.DECIMAL), Field(Kind.FLAG)
DATE, STAMP, ACCOUNT, VAT = Field(Kind.DATE), Field(Kind.STAMP), Field(Kind.ACCOUNT), Field(Kind.VAT)
ARTICLE_CODE = Field(Kind.EXACT, 32)


def text(length: int = 0) -> Field:
    return Field(Kind.TEXT, length)


def code(length: int) -> Field:
    return Field(Kind.CODE, length)


def one_of(*choices: str) -> Field:
    return Field(Kind.EXACT, choices=choices)


def array(field: Field, size: int) -> Field:
    return replace(field, size=size)


def boxed(field: Field, size: int = 1) -> Field:
    return replace(field, size=size, boxed=True)


def read_only(field: Field) -> Field:
    return replace(field, read_only=True)


def layout(name: str, keys: str, /, **fields: Field) -> Layout:
    return Layout(name, tuple(keys.split("+")), fields)


STAMPS = {"data_ult_mod": STAMP, "utente_ult_mod": read_only(text())}
MOVED = ("qta_inventario", "qta_carico", "qta_scarico")
ORDERED = ("ord_cli_e", "ord_cli_sps", "ord_fornitori", "ord_produzione", "ord_cli_auto")
IMAGE_FLAGS = {"immagine": "img_art_disp", "immagine-catalogo": "img_cat_disp", "icona": "img_icona_disp"}

ARTICLES = layout(
    "articoli",
    "codice",
    codice=ARTICLE_CODE,
    descrizione=text(16),
    descrizione_agg=text(56),
    descr_completa=read_only(text()),
    descr_estesa=array(text(72), 5),
    alq_iva=VAT,
    um_principale=code(2),
    um_secondaria=code(2),
    coeff_conv=DECIMAL,
    decimali_qta=INTEGER,
    cod_alternativo=text(32),
    prz_listino=array(DECIMAL, 999),
    cod_grp_merc=code(12),
    sigla_cat_sta=code(1),
    nr_cat_sta=INTEGER,
    cod_natura=code(5),
    tipologia=one_of("A", "L", "S"),
    gest_annullato=FLAG,
    gest_precanc=FLAG,
    cod_ricavo=ACCOUNT,
    cod_costo=ACCOUNT,
    cos_std=DECIMAL,
    cos_ult=read_only(DECIMAL),
    peso_medio_unit=DECIMAL,
    dt_variaz_img=read_only(DATE),
    dt_creazione=read_only(DATE),
    nr_record=read_only(INTEGER),
    **dict.fromkeys(IMAGE_FLAGS.values(), read_only(FLAG)),
    **dict.fromkeys(MOVED + ORDERED, read_only(DECIMAL)),
    **STAMPS,
)
ALIASES = layout(
    "alias-articoli",
    "cod_alias+prog_alias+cod_articolo",
    cod_alias=code(32),
    prog_alias=INTEGER,
    cod_articolo=ARTICLE_CODE,
    descrizione=text(72),
    quantita=DECIMAL,
    data_ult_mod=STAMP,
)
PROGRESSIVES = layout(
    "progressivi-articoli",
    "cod_articolo+id_magazzino+id_ubicazione+id_lotto",
    cod_articolo=ARTICLE_CODE,
    **dict.fromkeys(("id_magazzino", "id_ubicazione", "id_lotto"), INTEGER),
    **dict.fromkeys((*MOVED, "qta_ord_imp", "qta_ord_dimp", "qta_ord_for", "qta_ord_auto"), DECIMAL),
    dt_mod_ult_doc=STAMP,
)

_PLACE = {
    "tp_nazionalita": one_of("I", "C", "E", "R", "V"),
    "cod_paese": code(2),
    "indirizzo": text(60),
    "cap": text(9),
    "localita": text(40),
    "provincia": code(4),
    "telefono": text(20),
    "email": text(80),
}
SUPPLIERS = layout(
    "fornitori",
    "codice",
    codice=text(9),
    ragione_sociale=text(60),
    valuta=INTEGER,
    partita_iva=code(15),
    ext_piva_estera=code(9),
    codice_fiscale=code(16),
    gest_no_piva=FLAG,
    cod_alternativo=code(20),
    gest_per_fisica=FLAG,
    cognome=text(30),
    nome=text(30),
    fax=text(20),
    pec=text(80),
    url=text(80),
    codice_sdi=code(7),
    gest_fatt_el=one_of("", "P", "S"),
    cod_pagamento=INTEGER,
    cod_agente=ACCOUNT,
    descr_nota=array(text(36), 2),
    conto_precanc=FLAG,
    **_PLACE,
    **STAMPS,
)
CUSTOMERS = layout("clienti", "codice", **SUPPLIERS.fields, cod_listino=INTEGER)
ADDRESSES = layout(
    "indirizzi-spedizione",
    "id",
    id=text(),
    cod_conto=ACCOUNT,
    descrizione=text(60),
    riferimento=text(60),
    nota=text(60),
    **_PLACE,
    **STAMPS,
)

HEADER = {
    "sigla": Field(Kind.EXACT, 2),
    "serie": INTEGER,
    "numero": INTEGER,
    "cod_conto": ACCOUNT,
    "data_documento": DATE,
    "id_magazzino": INTEGER,
    "id_pagamento": INTEGER,
    "id_valuta": INTEGER,
    "codice_agente": ACCOUNT,
    "cod_modulo": code(1),
    "acconto_pagato": DECIMAL,
    "nota": boxed(text(50)),
    "id_causale": boxed(INTEGER),
    "cod_anag_sped": boxed(text()),
    "tp_porto": boxed(one_of("", "F", "D")),
    "descr_porto": boxed(text(30)),
    "tp_spese_sped": boxed(one_of("", "V")),
    "val_spese_sped": boxed(DECIMAL),
    "cod_vettore": boxed(ACCOUNT),
    "rif_sgl_attuale": boxed(code(2)),
    "rif_nr_attuale": boxed(text(20)),
    "rif_dt_attuale": boxed(DATE),
    **STAMPS,
}
MOVEMENT_HEADER = HEADER | {
    "nr_tracking": boxed(text(50)),
    "sigla_ordine": read_only(boxed(code(2), 99)),
    "serie_ordine": read_only(boxed(INTEGER, 99)),
    "numero_ordine": read_only(boxed(INTEGER, 99)),
    "sigla_doc_orig": boxed(code(2), 99),
    "serie_doc_orig": boxed(INTEGER, 99),
    "numero_doc_orig": boxed(INTEGER, 99),
    "data_doc_orig": boxed(DATE, 99),
}
ROW = {
    "id_riga": INTEGER,
    "tp_riga": one_of("R", "D"),
    "codice_articolo": ARTICLE_CODE,
    "descr_riga": text(72),
    "quantita": DECIMAL,
    "cod_iva": VAT,
    "prezzo": DECIMAL,
    "sconto": Field(Kind.DISCOUNT),
    "tp_um_articolo": one_of("1", "2", "V"),
    "dt_sca_riga": DATE,
    "tipo_stato_riga": one_of("E", "S", "B", "N"),
}
ORDER_ROW = ROW | {"id_mag_riga": INTEGER}
MOVEMENT_ROW = ROW | {"id_mag_da_riga": INTEGER, "id_rif_testata": INTEGER}
TRANSFORMATION = {"dt_ult_mod_orig": boxed(STAMP, 99), "quantita_trs": array(DECIMAL, MAX_ROWS)}

SCHEDULE = layout(
    "scadenzario",
    "codice+dt_registr_doc+prog_primanota+anno_primanota",
    codice=ACCOUNT,
    dt_registr_doc=DATE,
    prog_primanota=INTEGER,
    anno_primanota=INTEGER,
    causale=code(2),
    serie=INTEGER,
    numero=INTEGER,
    data_documento=DATE,
    data_ult_mod=STAMP,
    dt_sca_pg=array(DATE, 60),
    imp_scadenza=array(DECIMAL, 60),
    stato_pagamento=array(code(1), 60),
)

_NAMED = {"id": INTEGER, "descrizione": text()}
TABLES = (
    layout(
        "gruppi-merceologici",
        "codice",
        codice=code(12),
        descrizione=text(),
        cod_grp_merc=code(12),
        stato=code(1),
        um=code(2),
        codice_web=text(),
        data_modifica=DATE,
    ),
    layout("categorie-statistiche-articoli", "sigla+numero", sigla=code(1), numero=INTEGER, descrizione=text()),
    layout("listini", "id", **_NAMED, valuta=INTEGER, gest_con_iva=FLAG),
    layout("magazzini", "id", **_NAMED, annullato=FLAG),
    layout("esenzioni-iva", "codice", codice=code(5), descrizione=text(), codice_natura=code(5)),
    layout("pagamenti", "id", **_NAMED),
    layout("valute", "id", **_NAMED),
    layout("causali-movimenti", "id", **_NAMED),
    layout("correlazione-unita-misura", "id", id=INTEGER),
)
