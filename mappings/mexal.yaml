# Passepartout Mexal and Passcom. docs/mappings.md explains the lines, docs/mexal.md the resources.
# Mexal tells the lengths of only a few fields, which `syncd check --live` compares. If others differ, change `max`.
# It may lose letters that are not Western European, hence `charset`.

unit:
  resource: units                # not a table: the units that articles use
  fields:
    code: {field: codice, case: upper, max: 2}

category:
  resource: dati-generali/gruppi-merceologici
  fields:
    name:   {read: descrizione, shared: true}   # the API cannot write categories
    path:   {read: path}
    parent: {read: cod_grp_merc}

agent:
  resource: agents               # all the suppliers: nothing marks the agents among them
  fields:
    name: {read: [ragione_sociale, codice], shared: true}

product:
  resource: articoli
  only: {tipologia: [A, C, Z]}   # goods, kits and services. Rows of expenses, labour and deposits are an order's fee
  fields:
    sku:      {field: codice, case: upper, max: 32, pattern: "^[ -~]+$", required: true}
    name:     {read: descr_completa, write: {descrizione: 16, descrizione_agg: 56}, charset: cp1252, required: true}
    barcode:  {field: cod_alternativo, case: upper, max: 32}
    active:   active             # neither gest_annullato nor gest_precanc
    unit:     um_principale
    category: cod_grp_merc
    description: {field: description, max: 360, charset: cp1252}   # descr_estesa, line breaks included
    weight:   {field: peso_medio_unit, decimals: 6, zero_is_blank: true}
    vat_rate: {field: vat_rate, filled: true}                      # alq_iva; an exemption code is 0
    kit:      {read: kit}                                          # gest_dba
  on_create:
    tipologia:     A
    um_principale: $unit
    alq_iva:       $vat_rate
    decimali_qta:  3             # or an order for 2.5 kg is refused
    cod_ricavo:    $revenue_account
    cod_costo:     $cost_account

price:
  resource: prices
  fields:
    product: codice
    list:    name
    amount:  {field: amount, decimals: 6}   # net, also where the list includes VAT

stock:
  resource: stock
  options: {kits: true}          # a kit with an automatic bill also has what its components make
  fields:
    product:   codice
    warehouse: name
    quantity:  {field: quantity, decimals: 6, minus: $stock_margin}

image:
  resource: images
  fields:
    product: {read: codice}
    image:   {read: image}

customer:
  resource: clienti
  reference: cod_alternativo
  fields:
    <<: &account
      name:     {field: ragione_sociale, max: 60, charset: cp1252, required: true}
      vat:      {field: partita_iva, max: 24, case: upper}
      email:    {field: email, max: 80}
      phone:    {field: telefono, max: 20, charset: cp1252}
      street:   {field: indirizzo, max: 60, charset: cp1252}
      postcode: {field: cap, max: 9, case: upper, charset: cp1252}
      city:     {field: localita, max: 40, charset: cp1252}
      country:  {field: cod_paese, case: upper, filled: true}   # from the VAT prefix, else the `country` setting
      active:   {field: conto_precanc, values: {N: true, S: false}, otherwise: true}
    agent: cod_agente
    fiscal_code: {field: fiscal_code, max: 16, case: upper, when: $invoicing_data}   # codice_fiscale
    person:      {field: person, when: $invoicing_data}                              # gest_per_fisica
    first_name:  {field: nome, max: 30, charset: cp1252, when: $invoicing_data}
    last_name:   {field: cognome, max: 30, charset: cp1252, when: $invoicing_data}
    province:    {field: provincia, max: 4, case: upper, charset: cp1252, when: $invoicing_data}
    sdi_code:    {field: codice_sdi, max: 7, case: upper, pattern: "[0-9A-Z]{6,7}", when: $invoicing_data}
    pec:         {field: pec, max: 80, pattern: ".{1,80}", when: $invoicing_data}
    price_list:  {field: price_list, when: $customer_price_lists}                    # cod_listino, by its name
  on_create:
    cod_agente:    $agent
    cod_pagamento: $payment_terms

supplier:
  resource: fornitori
  reference: cod_alternativo
  fields: *account

balance:
  resource: balances
  fields:
    customer: {read: codice}
    amount:   {read: amount}

order:
  resource: documenti/ordini-clienti
  reference: marker              # kept at the start of the note, as <SY...>
  fields:
    <<: &document
      number:    {read: number}  # Mexal numbers its documents itself
      date:      {field: data_documento, format: "%Y%m%d", filled: true}
      customer:  cod_conto
      agent:     codice_agente
      warehouse: warehouse
      note:      {field: nota, max: 27, charset: cp1252}         # what the marker leaves of 50 characters
      lines:
        field: lines
        except: {charge: [shipping, fee]}                        # the rows that are shipping or a fee
        fields:
          product:  codice_articolo
          quantity: {field: quantita, decimals: 6}
          price:    {field: net_price, decimals: 6}
          discount: {field: sconto, decimals: 6}
          vat_rate: vat_rate
      gross:     gross           # read: Mexal's own total. Written: what the rows must come to
      total:     total
    status:
      field: status
      values: {new: new, partly_shipped: partly_shipped, delivered: delivered, cancelled: cancelled}
      # Only a delivery moves an order on. All that Mexal can be told is to cancel it.
      write_values: {confirmed: keep, partly_shipped: keep, shipped: keep, delivered: keep}
    choices:           {write: choices, mode: create, charset: cp1252}   # text rows under their articles
    shipping:          {field: shipping, decimals: 6}
    shipping_vat_rate: shipping_vat_rate
    fee:               {field: fee, decimals: 6}
    fee_vat_rate:      fee_vat_rate
    invoices:          {read: invoice_count}
    ship_name:     {field: ship_name, max: 60, charset: cp1252}
    ship_contact:  {field: ship_contact, max: 60, charset: cp1252}
    ship_street:   {field: ship_street, max: 60, charset: cp1252}
    ship_postcode: {field: ship_postcode, max: 9, case: upper, charset: cp1252}
    ship_city:     {field: ship_city, max: 40, charset: cp1252}
    ship_province: {field: ship_province, max: 4, case: upper, charset: cp1252}
    ship_country:  {field: ship_country, case: upper}
    ship_phone:    {field: ship_phone, max: 20, charset: cp1252}
    payment_method:  {field: payment_method, when: $payment_methods}     # id_pagamento, by that setting's table
    shipping_method: {field: shipping_method, when: $shipping_methods}   # cod_vettore, likewise
  on_create: &terms
    codice_agente: $agent
    id_pagamento:  $payment_terms

shipment:
  resource: shipments            # delivery notes, invoices and receipts: one row for each order in them
  fields:
    number:   {read: number}
    date:     {read: date, format: "%Y%m%d"}
    order:    {read: order}
    carrier:  {read: carrier}    # the name of the supplier in cod_vettore
    tracking: {read: nr_tracking}
    lines:
      read: lines
      fields:
        product:  codice_articolo
        quantity: quantita
    invoice_number: {read: invoice_number}
    invoice_date:   {read: invoice_date, format: "%Y%m%d"}

return:
  resource: credit-notes
  reference: marker
  takes: {status: delivered}
  fields:
    <<: *document
    status: {read: status}
    order:      {write: order}   # it then credits only what has been invoiced for that order
    value_only: {write: value_only}
    shipping:          {write: shipping, decimals: 6}
    shipping_vat_rate: {write: shipping_vat_rate}
    fee:               {write: fee, decimals: 6}
    fee_vat_rate:      {write: fee_vat_rate}
  on_create: *terms

payment:
  resource: payments             # read: paid instalments. Written: a prepayment on the order
  reference: marker
  books: true
  fields:
    number:   {read: number}
    date:     {field: date, format: "%Y%m%d", filled: true}
    customer: cod_conto
    order:    order
    amount:   {field: amount, decimals: 2}
    settles:  {read: settles}
