# Passepartout Mexal and Passcom. docs/mappings.md explains the lines, docs/mexal.md the resources.
# Mexal does not tell how long its fields are: if yours differ, change `max`.
# It may lose letters that are not Western European, hence `charset`.

unit:
  resource: units                # not a table: the units that articles use
  fields:
    code: {field: codice, case: upper, max: 2}

category:
  resource: dati-generali/gruppi-merceologici
  fields:
    name: {read: descrizione}    # the API cannot write categories

product:
  resource: articoli
  only: {tipologia: A}           # goods, not labour (L) or expenses (S)
  fields:
    sku:      {field: codice, case: upper, max: 32, pattern: "^[ -~]+$", required: true}
    name:     {read: descr_completa, write: {descrizione: 16, descrizione_agg: 56}, charset: cp1252, required: true}
    barcode:  {field: cod_alternativo, case: upper, max: 32}
    active:   active             # neither gest_annullato nor gest_precanc
    unit:     um_principale
    category: cod_grp_merc
  on_create:
    tipologia:     A
    um_principale: $unit
    alq_iva:       $vat_rate
    decimali_qta:  3             # or an order for 2.5 kg is refused
    cod_ricavo:    $revenue_account
    cod_costo:     $cost_account

customer:
  resource: clienti
  reference: cod_alternativo
  fields:
    name:     {field: ragione_sociale, max: 60, charset: cp1252, required: true}
    vat:      {field: partita_iva, max: 24, case: upper}
    email:    {field: email, max: 80}
    phone:    {field: telefono, max: 20, charset: cp1252}
    street:   {field: indirizzo, max: 60, charset: cp1252}
    postcode: {field: cap, max: 9, case: upper, charset: cp1252}
    city:     {field: localita, max: 40, charset: cp1252}
    country:  {field: cod_paese, case: upper, filled: true}   # from the VAT prefix, else the `country` setting
    active:   {field: conto_precanc, values: {N: true, S: false}, otherwise: true}
  on_create:
    cod_agente:    $agent
    cod_pagamento: $payment_terms

order:
  resource: documenti/ordini-clienti
  reference: marker              # kept at the start of the note, as <SY...>
  fields:
    number:   {read: number}     # Mexal numbers its orders itself
    date:     {field: data_documento, format: "%Y%m%d", filled: true}
    customer: cod_conto
    note:     {field: nota, max: 27, charset: cp1252}         # what the marker leaves of 50 characters
    status:
      field: status
      values: {new: new, partly_shipped: partly_shipped, delivered: delivered, cancelled: cancelled}
      # Only a delivery moves an order on. All that Mexal can be told is to cancel it.
      write_values: {confirmed: keep, partly_shipped: keep, shipped: keep, delivered: keep}
    lines:
      field: lines
      fields:
        product:  codice_articolo
        quantity: {field: quantita, decimals: 6}
        price:    {field: prezzo, decimals: 6}
        discount: {field: sconto, decimals: 6}
  on_create:
    id_magazzino:  $warehouse
    codice_agente: $agent
    id_pagamento:  $payment_terms
