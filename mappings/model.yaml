# The shared model: what syncd knows about each entity, in no system's words.
# To sync one more field, add it here and to the mapping of each system that has it.
#
# keys       what identifies a record across systems, strongest first
# label      the field that names it in logs, and that tells two records with one key apart
# on_demand  it is created wherever another record needs it, even if it is not listed under `sync`
# document   it belongs to the system where it was entered, and only its status comes back

unit:
  on_demand: true
  keys: [code]
  label: code
  fields:
    code: {type: text, compare: any_case}
    name: text

category:
  on_demand: true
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
    barcode:  text
    active:   flag
    unit:     {ref: unit}
    category: {ref: category}

customer:
  on_demand: true
  keys: [vat, email]
  label: name
  fields:
    name:     text
    vat:      {type: text, compare: tax_number}
    email:    {type: text, compare: any_case}
    phone:    text
    street:   text
    postcode: text
    city:     text
    country:  text                        # ISO 3166, two letters
    active:   flag

order:
  document: true
  label: number
  fields:
    number:   text                        # what it is called where it was entered
    date:     date
    customer: {ref: customer, required: true}
    note:     text
    status:   {stages: [new, confirmed, partly_shipped, shipped, delivered, cancelled], void: cancelled}
    lines:
      required: true
      lines:
        product:  {ref: product, required: true}
        quantity: number
        price:    number                  # net, for one unit, before the discount
        discount: number                  # percent
