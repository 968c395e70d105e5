# Infosys InfoAPI, protocol 1. docs/mappings.md explains the lines, docs/infoapi.md the `connector` section.
# The vendor's function manual is not public, so EVERY function, table, column, width and status in this file is
# ASSUMED. Compare them with your copy of the manual. Nothing but this file has to change.

unit:
  resource: units                # not a table: the units that items use
  fields:
    code: {field: code, max: 3, charset: cp1250}

product:
  resource: items
  fields:
    sku:      {field: sifra, max: 20, charset: cp1250, mode: create, required: true}
    name:     {field: naziv, max: 80, charset: cp1250, required: true}
    barcode:  {field: barkod, max: 20, charset: cp1250}
    active:   {field: aktivan, filled: true}
    unit:     {field: jm, filled: true}
    vat_rate: {field: pdv, decimals: 2, filled: true}
  on_create:
    pdv: $vat_rate

price:
  resource: prices               # not a table: the items whose price is above 0
  fields:
    product: sifra
    list:    list                # not a column: always "main"
    amount:  {field: cena, decimals: 2, round_to: $round_to}

stock:
  resource: stock                # not a table: each item, under each name of a warehouse
  counts_orders: delivered
  fields:
    product:   {read: sifra}
    warehouse: {read: warehouse} # not a column
    quantity:  {read: kolicina}

customer:
  resource: partners
  reference: ext_ref
  fields:
    name:     {field: naziv, max: 80, charset: cp1250, required: true}
    vat:      {field: pib, max: 20, charset: cp1250}
    email:    {field: email, max: 80, charset: cp1250}
    phone:    {field: telefon, max: 30, charset: cp1250}
    street:   {field: adresa, max: 60, charset: cp1250}
    postcode: {field: ptt, max: 10, charset: cp1250}
    city:     {field: mesto, max: 40, charset: cp1250}
    country:  {field: drzava, max: 2, charset: cp1250, filled: true}
    active:   {field: aktivan, filled: true}

order:
  resource: orders
  reference: ext_ref
  fields:
    number:   {read: broj}
    date:     {field: datum, required: true}
    customer: komitent
    note:     {field: napomena, max: 120, charset: cp1250}
    status:
      field: status              # never sent. It has a place so that a cancellation is listed for a person
      values: {NOVA: new, POTVRDJENA: confirmed, ISPORUCENA: delivered, STORNIRANA: cancelled}
      write_values: {new: keep, confirmed: keep, partly_shipped: keep, shipped: keep, delivered: keep}
    warehouse: {write: warehouse}  # from here to `lines`, none is a column. This one chooses the call's warehouse
    shipping:  shipping            # a line of `shipping_article`
    fee:       fee                 # a line of `fee_article`
    total:     total               # the sum of all lines
    # An order holds no VAT. These are read as blank; the order is parked if its items' rates would give other VAT.
    gross:             gross
    shipping_vat_rate: shipping_vat_rate
    fee_vat_rate:      fee_vat_rate
    lines:
      field: lines
      fields:                    # rounded by `connector.orders.lines.decimals`, in a way that keeps the total
        product:  sifra
        quantity: kolicina
        price:    cena
        discount: discount       # not a column: it is worked into the price
        vat_rate: {write: vat_rate}  # not a column: it is compared with the item's

category: {unsupported: "InfoAPI has no function for categories, and an item names none."}
agent:    {unsupported: "InfoAPI has no function for agents, and neither a partner nor an order names one."}
image:    {unsupported: "InfoAPI has no function for images or other files."}
supplier: {unsupported: "InfoAPI does not tell suppliers from other partners, so all of them sync as customers."}
balance:  {unsupported: "InfoAPI has no function that shows what a partner owes."}
return:   {unsupported: "InfoAPI has no function for returns or credit notes, and an order cannot be negative."}
shipment: {unsupported: "InfoAPI has no function for delivery notes, only the status of an order."}
payment:  {unsupported: "InfoAPI has no function for payments, and an order holds no prepayment."}

connector:
  query:                         # each path starts at the envelope or at the query in its `data`; null leaves it out
    data_mode:  auto             # string, object, or auto to find out
    client_id:  envelope.client_id
    function:   query.function
    year:       query.year
    username:   query.username
    password:   query.password
    params:     query.params
    page:       query.paging.page
    page_size:  query.paging.page_size
    first_page: 1
    constants:  {}               # such as {query.company: 1}

  reply:
    data:          data          # these three start at the envelope
    error_status:  error_status
    error_message: error_message
    result:        null          # within `data`; null is all of it
    attachment:    databaseattachment    # these four start at the result
    format:        database_format
    page_count:    paging.page_count
    record_count:  paging.record_count
    row:           row           # these two start at an entry's error_data; null goes by position
    key:           key           # null reads the key back

  encoding:
    request_format: PLAIN_OBJ    # or PLAIN_OBJ_BASE64, NATIVE_OBJ, SQLITE, ZIPSQLITE
    reply_format:   PLAIN_OBJ    # any of those, or ZIPDBF
    date:           "%Y-%m-%d"
    datetime:       "%Y-%m-%dT%H:%M:%S"
    dbf_unmarked:   cp1250       # for a DBF file that names no code page
    dbf_override:   null         # for files that name the wrong one
    max_reply_bytes:    64000000
    max_unpacked_bytes: 128000000

  statuses:                      # beyond those of the protocol itself. An unlisted one may have left a write half done
    notice:          [VALUE_ADJUSTED]
    row_refused:     [INVALID_VALUE, UNKNOWN_ITEM, UNKNOWN_PARTNER]
    call_refused:    [INVALID_PARAMETER, INVALID_QUERY]    # nothing was stored, so the batch may be split
    setup:           [INVALID_CHECKSUM, INVALID_API_VERSION]
    later:           [RATE_LIMIT_EXCEEDED]
    wrong_login:     [NO_USER_RIGHTS]
    wrong_key:       [INVALID_CHECKSUM]
    wrong_data_mode: [INVALID_QUERY]

  load:
    calls_at_once: 1             # the licence's simultaneous users
    overlap:       1m            # how far each poll reaches back before the last one

  items:
    read:
      function:         ARTIKLI_LISTA      # null if it is not licensed
      table:            artikli
      params:           {}
      warehouse:        magacin            # the parameter that takes a warehouse's code
      changed_since:    izmenjeno_od       # null reads everything at each poll
      filters:          {sifra: sifra}     # column: parameter. Without one, a look-up reads everything
      keys_per_filter:  500
      page_size:        1000               # null turns paging off
      calls_per_minute: null
    write:
      function:         ARTIKLI_UPIS
      table:            artikli
      params:           {}
      constants:        {}                 # columns added to every row
      batch_size:       500
      calls_per_minute: null
    columns:                               # a column that is not listed by type holds text
      key:      sifra
      unit:     jm
      price:    cena
      stock:    kolicina
      vat_rate: pdv                        # what an order's rates are compared with; null compares nothing
      find_by:  [sifra]                    # looked up before a create, as is our reference
      flags:    [aktivan]
      times:    [izmenjeno]                # the first says when a row last changed
      decimals: {pdv: 2, cena: 2, kolicina: 3}

  partners:
    read:
      function:         KOMITENTI_LISTA
      table:            komitenti
      params:           {}
      changed_since:    izmenjeno_od
      filters:          {sifra: sifra, pib: pib, ext_ref: ext_ref}
      keys_per_filter:  500
      page_size:        1000
      calls_per_minute: null
    write:
      function:         KOMITENTI_UPIS
      table:            komitenti
      params:           {}
      constants:        {}
      batch_size:       500
      calls_per_minute: null
    columns:
      key:     sifra
      find_by: [pib]
      flags:   [aktivan]
      times:   [izmenjeno]

  orders:
    read:
      function:         PORUDZBINE_LISTA
      table:            porudzbine
      lines_table:      stavke
      params:           {}
      changed_since:    izmenjeno_od
      filters:          {broj: broj, ext_ref: ext_ref}
      keys_per_filter:  500
      page_size:        1000
      calls_per_minute: null
    write:
      function:         PORUDZBINE_UPIS
      table:            porudzbine
      lines_table:      stavke
      params:           {}
      warehouse:        magacin
      constants:        {}
      batch_size:       500
      calls_per_minute: null
    columns:
      key:   broj
      date:  datum                         # decides the business year
      join:  ext_ref                       # ties lines to their header in a write
      dates: [datum, rok]
      times: [izmenjeno]
      never_sent: [status]
    lines:
      key:      broj                       # the header's
      join:     ext_ref
      position: rb
      item:     sifra
      quantity: kolicina
      price:    cena
      decimals: {rb: 0, kolicina: 3, cena: 2}
