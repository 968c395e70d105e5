# The shared model: what syncd knows about each entity, in no system's words.
# To sync one more field, add it here and to the mapping of each system that has it. docs/mappings.md has the keys.

unit:
  on_demand: true                         # created wherever another record needs it, even if not listed under `sync`
  keys: [code]                            # what identifies it across systems, strongest first
  label: code                             # what names it in logs, and tells two with one key apart
  fields:
    code: {type: text, compare: any_case}
    name: text

category:
  on_demand: true
  keys: [path, name]
  label: name
  fields:
    name:   {type: text, compare: any_case}
    path:   {type: text, compare: any_case}   # "Drinks / Tea"; only read, and only where categories form a tree
    parent: {ref: category}

agent:
  keys: [name]
  label: name
  fields:
    name: {type: text, compare: any_case}

product:
  keys: [sku, barcode]
  label: name
  fields:
    sku:      {type: text, fixed: true}   # a changed SKU is a problem for a person, not an edit
    name:     text
    barcode:  {type: text, compare: gtin}
    active:   flag
    unit:     {ref: unit}
    category: {ref: category}
    description: text                     # plain text
    weight:   number                      # kg
    vat_rate: number                      # percent
    kit:      flag                        # in the ERP, a sale of it takes its components

price:
  of: product                             # one for each product
  per: {list: price_lists}                # and each list: "main", and those that this setting names
  seeds: true                             # a new product's price goes to the price's owner with it
  fields:
    product: {ref: product, required: true}
    list:    text
    amount:  money                        # net

stock:
  of: product
  per: {warehouse: warehouses}
  less: order                             # what is published allows for orders that the owner does not count yet
  fields:
    product:   {ref: product, required: true}
    warehouse: text
    quantity:  number                     # free to sell

image:
  of: product
  fields:
    product: {ref: product, required: true}
    image:   file

customer:
  on_demand: true
  keys: [vat, fiscal_code, email]
  label: name
  fields:
    <<: &partner
      name:     text
      vat:      {type: text, compare: tax_number}
      email:    {type: text, compare: any_case}
      phone:    text
      street:   text
      postcode: text
      city:     text
      country:  text                      # ISO 3166, two letters
      active:   flag
    agent: {ref: agent}
    fiscal_code: {type: text, compare: tax_number}   # the Italian codice fiscale
    person:      flag                     # a natural person, and no company
    first_name:  text                     # of a person
    last_name:   text
    outlet:      text                     # the sign over the door, where `name` is that of the firm behind it
    province:    text                     # its abbreviation
    sdi_code:    text                     # where electronic invoices go
    pec:         text                     # or the certified mailbox that they go to
    price_list:  text                     # "main", or a name from the `price_lists` setting

supplier:
  keys: [vat, name]
  label: name
  fields: *partner

balance:
  of: customer
  less: payment                           # what is published allows for payments that the owner has not booked yet
  fields:
    customer: {ref: customer, required: true}
    amount:   money                       # what the customer owes

order:
  document: true                          # it belongs to the system where it was entered; only its status comes back
  label: number
  fields:
    <<: &document
      number:    text                     # what it is called where it was entered
      date:      date
      customer:  {ref: customer, required: true}
      agent:     {ref: agent}
      warehouse: text                     # a name from the `warehouses` setting; blank is "main"
      note:      text
      status:    {stages: [new, confirmed, partly_shipped, shipped, delivered, cancelled], void: cancelled}
      lines:
        required: true
        lines:
          product:  {ref: product, required: true}
          quantity: number
          price:    money                 # net, for one unit, before the discount
          discount: number                # percent
          vat_rate: number                # percent; blank is the product's
      # Each copy is checked against the first of these that it and the origin both have.
      gross:     {type: money, check: true}   # what was charged, with VAT
      total:     {type: money, check: true}   # the same without VAT: lines, shipping and fee
    shipping:          money              # net
    shipping_vat_rate: number             # percent; blank where the origin does not say
    fee:               money              # net
    fee_vat_rate:      number
    choices:           text               # what no SKU says, a line each: "2 x MUG: Engraving: Ada"
    bundles:           text               # the SKUs, a line each, of those whose parts the origin took from stock
    refunded:          money              # what the channel has paid back, where its returns are synced
    invoices:          number             # how many the ERP has issued. A credit note waits for the next
    # Where the goods go. If the origin gives no address, it is the customer's at the time of the order.
    ship_name:     text
    ship_contact:  text                   # the person, where the name is a company's
    ship_street:   text                   # all its lines
    ship_postcode: text
    ship_city:     text
    ship_province: text                   # its abbreviation
    ship_country:  text
    ship_phone:    text
    payment_method:  text                 # such as prepayment, invoice or cash_on_delivery
    shipping_method: text
    price_list:      text                 # blank is the customer's
    awaits_payment:  flag                 # while it does, the order is copied nowhere

shipment:                                 # what one delivery took of one order
  document: true
  label: number
  fields:
    number:   text                        # of the delivery note
    date:     date
    order:    {ref: order, required: true}
    carrier:  text
    tracking: text
    lines:
      required: true
      lines:
        product:  {ref: product, required: true}
        quantity: number
    invoice_number: text
    invoice_date:   date

return:
  document: true
  label: number
  fields:
    <<: *document                         # quantities and amounts are positive
    order:      {ref: order}              # the order that it credits, where that is known
    value_only: flag                      # money went back, and no goods came
    shipping:          money
    shipping_vat_rate: number
    fee:               money
    fee_vat_rate:      number

payment:
  document: true
  label: number
  fields:
    number:   text
    date:     date
    customer: {ref: customer, required: true}
    order:    {ref: order}
    amount:   {type: money, required: true}
    settles:  flag                        # with it, the order is paid in full
