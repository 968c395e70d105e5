"""The fields of every resource, as build 88201 describes them. A name that is not here cannot be read or written."""

from dataclasses import replace

from syncd.sandbox.mexal.fields import Field, Kind, Layout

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


def kept(texts: str = "", numbers: str = "", text_arrays: str = "", number_arrays: str = "") -> dict[str, Field]:
    """Fields that are stored and returned, and have no rules of their own."""
    kinds = ((texts, text()), (numbers, DECIMAL), (text_arrays, array(text(), 60)), (number_arrays, array(DECIMAL, 60)))
    return {name: field for names, field in kinds for name in names.split()}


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
    tipologia=one_of("A", "C", "L", "Z", "S", "P", "T", "D", "V"),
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
    **dict.fromkeys(("gest_dba", "gest_dbp", "gest_dbv", "gest_rich_lotto"), FLAG),
    **kept(
        "sconto_listino cod_agente cod_tp_lotto um_secondaria_A um_secondaria_B cod_imballo cod_art_sost cod_cat_web",
        "cod_struttura qta_collo coeff_conv_A coeff_conv_B qta_min_fatt id_cat_sconto scorta_minima scorta_massima",
        "nota",
    ),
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
    data_ult_mod=STAMP,
    **kept("nota1 nota2 um data_crea", "id nr_colli quantita"),
)
BILLS = layout(
    "dba",
    "codice+nr_riga",
    codice=ARTICLE_CODE,
    nr_riga=INTEGER,
    cod_articolo_cmp=ARTICLE_CODE,
    **kept("titolo um quantita tipo_condizione cond_articolo cond_cliente tipo_scelta part_prz_cmp gest_cos_ini", ""),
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
    cod_alternativo=code(16),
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
    assog_iva=VAT,
    denominazione=text(80),
    **_PLACE,
    **STAMPS,
)
CUSTOMERS = layout(
    "clienti",
    "codice",
    **SUPPLIERS.fields,
    cod_listino=INTEGER,
    **kept(
        """sconto_icz cod_ind_sped gest_ente_pa gest_fatt_el_pa cod_ufficio_pa cod_modu_allega gest_spl_pay
        cod_fatturare_a tp_trasporto cod_vettore tp_porto descr_porto tp_spese_sped""",
        "serie_fatt_el cod_cat_sta cod_zona cod_lingua cod_cat_sconti cod_cat_pr spese_sped fino_spese_sped fido",
    ),
)
ADDRESSES = layout(
    "indirizzi-spedizione",
    "id",
    id=text(8),
    cod_conto=ACCOUNT,
    descrizione=text(60),
    riferimento=text(60),
    nota=text(60),
    annullato=FLAG,
    **_PLACE,
    **STAMPS,
    **kept(
        """fax url chiusura_sett cell_rif data_validita data_creazione data_modifica cod_conto_sost id_ind_sost
        gest_raggruppa codice_cig codice_cup rif_esterno_tp rif_esterno_sgl rif_esterno_nr rif_esterno_cod
        rif_esterno_dt tp_indirizzo"""
    ),
)

_CREATED = "data_creazione ora_creazione dt_var_sistema ora_var_sistema"
_HEADER = {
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
    "tp_spese_sped": boxed(code(1)),
    "val_spese_sped": boxed(DECIMAL),
    "tp_trasporto": boxed(code(1)),
    "cod_vettore": boxed(ACCOUNT),
    "nr_colli_sped": boxed(INTEGER),
    "peso_spedizione": boxed(DECIMAL),
    "dt_spedizione": boxed(DATE),
    "ora_spedizione": boxed(text()),
    "rif_sgl_attuale": boxed(code(2)),
    "rif_nr_attuale": boxed(text(20)),
    "rif_dt_attuale": boxed(DATE),
    **STAMPS,
    **kept(
        f"""{_CREATED} tp_cambio_vlt tp_cambio_euro gest_mydb_testa utente_crea menu_creazione utente_modifica
        menu_modifica id_ind_sped codice_cig codice_cup cod_banca""",
        """id_costo_ricavo id_cond_agente id_sito_passweb cambio_vlt_euro cambio_euro_vlt asp_est_beni nr_banca_appo
        abbuono spese_banca spese_bolli""",
        "stato_doc_att stato_doc_var",
    ),
}
ORIGINS = {
    "sigla_ordine": read_only(boxed(code(2), 99)),
    "serie_ordine": read_only(boxed(INTEGER, 99)),
    "numero_ordine": read_only(boxed(INTEGER, 99)),
    "data_ordine": read_only(boxed(DATE, 99)),
    "sigla_doc_orig": boxed(code(2), 99),
    "serie_doc_orig": boxed(INTEGER, 99),
    "numero_doc_orig": boxed(INTEGER, 99),
    "data_doc_orig": boxed(DATE, 99),
}
ORDER_HEADER = _HEADER | kept(
    "gest_picking gest_ord_el cod_rif_ammin tp_riferimento gest_inps gest_previdenza bloccato_in_mag"
)
MOVEMENT_HEADER = {
    **_HEADER,
    **ORIGINS,
    **{name: array(text(20), 3) for name in ("rif_sgl_attuale", "rif_nr_attuale", "rif_dt_attuale")},
    "nr_tracking": boxed(text(50)),
    **kept(
        "gest_bollo_virt rt_data_doc_rif rt_matr_doc_rif",
        """id_magazzino_a id_catsta_conto id_zona_conto anno_int prog_int rif_nr_bl rif_nr_sbl rif_nr_fs_lav
        rt_nr_chiusura rt_nr_doc_rif""",
    ),
}
# Only a whole document has these. Lots are indexed by a running number of their own, and not by row.
LOTS = ("id_lotto", "qta_lotto", "dec_qta_lotto", "nr_colli_lotto")
WHOLE_DOCUMENT = {
    "tot_documento": read_only(boxed(DECIMAL)),
    "tot_iva": read_only(boxed(DECIMAL)),
    "sc_merce_doc": array(Field(Kind.DISCOUNT), MAX_ROWS),
    **dict.fromkeys(LOTS, array(DECIMAL, MAX_ROWS)),
}

LOT_POSITIONS = ("pos_righe_lotto", "nr_righe_lotto")
_ROW = {
    "id_riga": INTEGER,
    "tp_riga": one_of("R", "D", "T"),
    "codice_articolo": ARTICLE_CODE,
    "descr_riga": text(72),
    "quantita": DECIMAL,
    "nr_colli": INTEGER,
    "cod_iva": VAT,
    "prezzo": DECIMAL,
    "sconto": Field(Kind.DISCOUNT),
    "tp_um_articolo": one_of("1", "2", "V"),
    "tipo_stato_riga": one_of("E", "S", "B", "N"),
    **dict.fromkeys(("id_riga_orig", *LOT_POSITIONS), INTEGER),
    **kept(
        """tp_descrizione descr_articolo descr_art_ext_0 tipo_imballo dt_inizio_rateo dt_fine_rateo gest_mydb_riga
        dt_doc_bl cod_art_anag""",
        """id_causale_riga id_ncau_riga id_ccr_riga id_misuraltern coeff_conv qta_taglia cod_taglia perc_provv
        id_ubicazione id_lista cod_rif_pf_bl nr_bl nr_sbl prog_fase_bl""",
        "descr_art_ext",
        "qta_tg_lotto",
    ),
}
ORDER_ROW = {
    **_ROW,
    "id_mag_riga": INTEGER,
    "dt_sca_riga": DATE,
    **kept("cod_art_testo rif_sgl_prev rif_dt_prev", "cat_annul_riga rif_serie_prev rif_nr_prev", "", "qta_cauzione"),
}
MOVEMENT_ROW = {
    **_ROW,
    **dict.fromkeys(("id_mag_da_riga", "id_mag_a_riga", "id_rif_testata"), INTEGER),
    **kept(
        "nr_cat_sta rif_sgl_ddep rif_dt_ddep",
        """id_ubicazione_a sigla_cat_sta costo_ult costo_std costo_med_pond rif_serie_ddep rif_nr_ddep anno_int_riga
        prog_int_riga""",
    ),
}
REPEATED_IN_ROWS = ("data_documento", "data_ult_mod", *_CREATED.split())  # by the lists of rows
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
    dt_sca_pg=array(DATE, 60),
    dt_sca_origine=array(DATE, 60),
    imp_scadenza=array(DECIMAL, 60),
    stato_pagamento=array(code(1), 60),
    **STAMPS,
    **kept(
        "codice_agente nota_documento protocollo_iva numero_esteso",
        "imp_provvigione pr_pagata numero_valuta imp_pr_vlt_doc sottoazienda",
        """tipo_scadenza conto_sps_prof nota_rata conto_eff dt_sca_emissione_eff data_sollecito data_recupero
        data_legale conto_presso id_effetto codice_id_gara cod_uni_progetto""",
        "imp_sps_prof imp_sca_vlt_doc nr_prot_effetti imp_pr_vlt_rif pr_pg_vlt_rif imp_pr_doc banca_appoggio",
    ),
)

_NAMED = {"id": INTEGER, "descrizione": text()}
TABLES = (
    layout(
        "gruppi-merceologici",
        "codice",
        codice=code(12),
        cod_grp_merc=code(12),
        stato=code(1),
        um=code(2),
        data_modifica=DATE,
        **kept("descrizione codice_web data_creazione cod_ricavo cod_costo"),
    ),
    layout("categorie-statistiche-articoli", "sigla+numero", sigla=code(1), numero=INTEGER, descrizione=text()),
    layout(
        "listini",
        "id",
        **_NAMED,
        valuta=INTEGER,
        gest_con_iva=FLAG,
        **kept(
            "descr_corta descr_estesa nota data_cambio tp_arrot tp_calcolo",
            "cod_cat_art giorno_cambio mese_cambio anno_cambio imp_fino_a arrot_a arrot_oltre perc_ricarico",
        ),
    ),
    layout("magazzini", "id", **_NAMED, annullato=FLAG, **kept("gest_valorizza nota cap localita provincia indirizzo")),
    layout(
        "esenzioni-iva",
        "codice",
        codice=code(5),
        codice_natura=code(5),
        **kept("descrizione plafond descr_estesa tp_operazione id_classifica", "id_descrizione"),
    ),
    layout(
        "pagamenti",
        "id",
        **_NAMED,
        **kept(
            """tp_sconto gest_spese_inc gest_spese_bol gest_inizio_sca gest_rate_perc descr_pnota paga_tot_doc
            cos_ric_pg_ab causale_pg causale_ab conto_ab_pas conto_ab_att conto_pagamento""",
            "sconto_perc scadenza_fissa giorni_proroga",
            "tp_pagamento tp_rata_iva",
            "giorni_scadenza percentuale",
        ),
    ),
    layout(
        "valute",
        "id",
        **_NAMED,
        **kept("sigla tipo simbolo", "nr_dec_importi cambio_euro sequenza_visual nr_dec_prezzi"),
    ),
    layout("causali-movimenti", "id", **_NAMED),
    layout(
        "omaggi-abbuoni", "codice", codice=INTEGER, **kept("descrizione gest_esenz_iva descr_estesa gest_altern_sc130")
    ),
    layout(
        "taglie",
        "cod_serie+numero_taglia",
        cod_serie=INTEGER,
        numero_taglia=INTEGER,
        **kept("descr_serie descr_taglia descr_tg_ext", "num_massimo_tg coeff_consumo"),
    ),
    layout("correlazione-unita-misura", "id", id=INTEGER),
)
