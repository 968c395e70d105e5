# SalesDoc. Fields go by the names under which they are read; the connector knows where a write differs.
# code_1C is the one slot for an outside code. It is filled only while empty, since a 1C may own it.
# The setting `write_back_codes: false` switches each `write_back` off.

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
    name: {field: name, shared: true}                  # categories are flat, so two branches of a tree may meet

agent:
  resource: agent
  fields:
    name: {read: [name, code_1C], shared: true}

product:
  resource: product
  write_back: {code_1C: sku}
  fields:
    # There is no SKU field: integrations use code_1C, and clerks part_number. The setting `sku_field` chooses.
    sku:      {read: [code_1C, part_number], write: [code_1C, part_number], mode: create, required: true}
    name:     {field: name, required: true, max: 500}
    barcode:  barCode
    active:   active
    unit:     {field: unit.SD_id, filled: true}
    category: {field: category.SD_id, filled: true}    # SalesDoc files a product without one under "Other"
    weight:   {field: weight, zero_is_blank: true}
  on_create:
    unit.short: PZ                                     # for a product without a unit; found or created
    active:     true

price:                                                 # with VAT if `prices_include_vat` says so
  resource: price
  fields:
    product: product.SD_id
    list:    list
    amount:  {field: price, round_to: $round_to, decimals: 2}

stock:
  resource: stock
  fields:
    product:   product.SD_id
    warehouse: warehouse
    quantity:  {field: quantity, minus: $stock_margin, at_least: 0}

image:
  resource: photo
  fields:
    product: product.SD_id
    image:   image

customer:                                              # a client has no e-mail, postcode or town
  resource: client
  reference: code_1C
  write_back: {code_1C: reference}
  fields:
    name:    {field: name, required: true, max: 255}
    vat:     {field: inn, shared: true}                # the outlets of one firm
    phone:   tel
    street:  address
    country: {constant: $country}
    active:  active
    agent:   {read: "agents[1].id", write: agent.SD_id}
    outlet:  {read: outlet, when: $invoicing_data}     # the client's own name, where `name` shows its firmName
    price_list: {write: price_list, among: $price_lists, when: $customer_price_lists}   # it cannot be read
  on_create:
    clientCategory.name: $client_category              # SalesDoc demands one; found or created
    active:              true
    agent.SD_id:         $agent_id

supplier:
  resource: shipper
  fields:
    name:   {read: name}
    active: {read: active}

balance:
  resource: balance
  fields:
    customer: client.SD_id
    amount:   {field: amount, decimals: 2}             # what the client owes

order:                                                 # there is no field for a delivery address
  resource: order
  reference: code_1C                                   # never written back: a code hides an order from a 1C
  fields:
    <<: &document
      number:    {read: number}
      date:      date
      customer:  client.SD_id
      agent:     agent.SD_id
      warehouse: warehouse
      note:      comment
      total:     total
      status:
        field: status
        # The setting `status_4` has 4 read as 5 or as 3. Without it, the document is listed. 4 is never written.
        values:       {1: new, 2: shipped, 3: delivered, 4: delivered, 5: cancelled}
        write_values: {confirmed: keep, partly_shipped: keep}
      lines:
        field: lines                                   # with bonus goods at price 0, and the header's discount
        fields:
          product:  product.SD_id
          quantity: quantity
          price:    price
          discount: discount
    choices:  choices                                  # at the end of the comment
    shipping: shipping                                 # a line of `shipping_article`, or else left out
    fee:      fee                                      # a line of `fee_article`, or else left out
    price_list: {write: price_list, among: $price_lists, mode: create, when: $customer_price_lists}   # its priceType
  on_create:
    agent.SD_id: $agent_id

return:
  resource: orderDefect
  reference: code_1C
  fields:
    <<: *document
    order: {read: refused_from}                        # only for goods refused at the door: see `refused_warehouse`
  on_create:
    agent.SD_id: $agent_id

shipment:
  unsupported: SalesDoc has no shipments, only the status of an order

payment:
  resource: payment
  reference: code_1C
  fields:
    number:   {read: number}
    date:     date
    customer: client.SD_id
    order:    order.SD_id
    amount:   {field: amount, decimals: 2}
