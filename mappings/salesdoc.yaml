# SalesDoc. Fields go by the names under which they are read; the connector knows where a write differs.
# code_1C is the one slot for an outside code. It is filled only while empty, since a 1C may own it.

unit:
  resource: unit
  reference: code_1C
  fields:
    code: {read: [short, name], write: short}
    name: {field: name, filled: true}                  # a unit without a name is called by its code

category:
  resource: productCategory
  reference: code_1C
  fields:
    name: name

product:
  resource: product
  write_back: {code_1C: sku}
  fields:
    # There is no SKU field: integrations use code_1C, and clerks part_number.
    sku:      {read: [code_1C, part_number], write: [code_1C, part_number], mode: create, required: true}
    name:     {field: name, required: true}
    barcode:  barCode
    active:   active
    unit:     {field: unit.SD_id, filled: true}
    category: {field: category.SD_id, filled: true}    # SalesDoc files a product without one under "Other"
  on_create:
    unit.short: PZ                                     # for a product without a unit; found or created
    active:     true

customer:                                              # a client has no e-mail, postcode or town
  resource: client
  reference: code_1C
  write_back: {code_1C: reference}
  fields:
    name:    {field: name, required: true}
    vat:     inn
    phone:   tel
    street:  address
    country: {constant: $country}
    active:  active
  on_create:
    clientCategory.name: $client_category              # SalesDoc demands one; found or created
    active:              true

order:
  resource: order
  reference: code_1C                                   # never written back: a code hides an order from a 1C
  fields:
    number:   {read: number}
    date:     date
    customer: client.SD_id
    note:     comment
    status:
      field: status
      # 4 is "closed", and is never written. Where it is used for "returned", say cancelled and list it after 5.
      values:       {1: new, 2: shipped, 3: delivered, 4: delivered, 5: cancelled}
      write_values: {confirmed: keep, partly_shipped: keep}
    lines:
      field: lines                                     # with bonus goods at price 0, and the header's discount
      fields:
        product:  product.SD_id
        quantity: quantity
        price:    price
        discount: discount
