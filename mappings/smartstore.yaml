# Smartstore. A name with a capital is a column, and any other plain column can be added the same way.
# A name in lower case is worked out by the connector.

connector:
  variants: true                                       # a combination with its own SKU is a product

unit:
  resource: QuantityUnits
  fields:
    code: {field: Name, max: 50, required: true}
    name: {field: Description, max: 50}

category:
  resource: Categories
  reference: Alias
  fields:
    name:   {field: Name, max: 400, required: true, shared: true}
    path:   {read: path}
    parent: ParentId

agent:
  unsupported: Smartstore has no sales agents

product:
  resource: Products
  fields:
    sku:      {field: Sku, max: 400, required: true}
    name:     {field: Name, max: 400, required: true}
    barcode:  {field: Gtin, max: 400}
    active:   {field: active, mode: push}              # Published, once it has a price; the shop also unpublishes by itself
    unit:     QuantityUnitId
    category: category                                 # the first link; further ones are left alone
    description: {field: ShortDescription, max: 4000}  # FullDescription is the shopkeeper's HTML, and is left alone
    weight:   {field: weight, decimals: 4, zero_is_blank: true}   # kg, whatever the shop weighs in
    vat_rate: {field: vat_rate, filled: true}          # the rate of its tax category

price:
  resource: Prices
  fields:
    product: product
    list:    list
    amount:  {field: amount, decimals: 4, round_to: $round_to}   # net, whatever the shop lists

stock:
  resource: Stock
  counts_orders: never                                 # only a checkout lowers it
  fields:
    product:   product
    warehouse: warehouse
    quantity:  {field: quantity, minus: $stock_margin, at_least: 0, decimals: 0, round: down}

image:
  resource: Images
  fields:
    product: product
    image:   image

customer:
  resource: Customers
  reference: CustomerNumber
  fields:
    name:     {field: name, max: 255, required: true}  # Company, else the person's name
    vat:      VatNumber                                # a generic attribute
    email:    {field: Email, max: 255, required: true} # the login; changed only on accounts that syncd created
    phone:    {field: BillingAddress.PhoneNumber, max: 100}
    street:   {field: BillingAddress.Address1, max: 500}   # with Address2 after a comma
    postcode: {field: BillingAddress.ZipPostalCode, max: 50}
    city:     {field: BillingAddress.City, max: 100}
    country:  {field: BillingAddress.country, case: upper}
    active:   Active
    fiscal_code: {read: fiscal_code, when: $invoicing_data}   # typed in place of a VAT number, or an attribute
    person:      {read: person, filled: true, when: $invoicing_data}   # neither a Company nor a VAT number
    first_name:  {read: first_name, filled: true, when: $invoicing_data}
    last_name:   {read: last_name, filled: true, when: $invoicing_data}
    province:    {read: province, when: $invoicing_data}      # of the billing address
    sdi_code:    {read: sdi_code, when: $invoicing_data}      # these two only where `customer_attributes` names them
    pec:         {read: pec, when: $invoicing_data}
    price_list:  {field: price_list, among: $price_lists, when: $customer_price_lists}   # a role
  on_create:
    Active: true

supplier:
  unsupported: Smartstore has no suppliers

balance:
  unsupported: Smartstore keeps no account of what a customer owes

order:
  resource: Orders
  reference: OrderNumber
  fields:
    number:   {read: number}                           # OrderNumber, else the Id
    date:     {field: date, mode: create, filled: true}
    customer: {field: customer, mode: create}
    note:     CustomerOrderComment
    status:   status
    lines:
      field: lines                                     # with their share of discounts on the whole, and of rounding
      fields:
        product:  ProductId
        quantity: {field: Quantity, whole: true}
        price:    {field: price, decimals: 4}
        discount: discount
        vat_rate: {field: TaxRate, filled: true}
    choices:  {read: choices}                          # from the items' AttributeDescription
    bundles:  {read: bundles}                          # from their BundleData
    shipping: {field: shipping, decimals: 4, zero_is_blank: true}
    fee:      {field: fee, decimals: 4, zero_is_blank: true}   # with gift wrapping and other checkout attributes
    shipping_vat_rate: {field: shipping_vat_rate, filled: true}
    fee_vat_rate:      {field: fee_vat_rate, filled: true}
    gross:    {field: gross}                           # OrderTotal, and what gift cards, points and credit paid
    total:    {field: total}
    refunded: {read: refunded}
    ship_name:     {field: ShippingAddress.name, max: 255}
    ship_contact:  {field: ShippingAddress.contact, max: 225}
    ship_street:   {field: ShippingAddress.Address1, max: 500}   # read together with Address2
    ship_postcode: {field: ShippingAddress.ZipPostalCode, max: 50}
    ship_city:     {field: ShippingAddress.City, max: 100}
    ship_province: ShippingAddress.province
    ship_country:  {field: ShippingAddress.country, case: upper}
    ship_phone:    {field: ShippingAddress.PhoneNumber, max: 100}
    payment_method:
      field: PaymentMethodSystemName
      max: 255
      values:
        Payments.Prepayment:     prepayment
        Payments.Invoice:        invoice
        Payments.CashOnDelivery: cash_on_delivery
        Payments.PayInStore:     in_store
      otherwise: as_is                                 # any other goes by the shop's own name for it
    shipping_method: {field: ShippingMethod, max: 400}
    awaits_payment:  {read: awaits_payment, when: $wait_for_payment}
  on_create:
    PaymentMethodSystemName: Payments.Invoice

shipment:
  resource: Shipments
  reference: reference                                 # a generic attribute
  fields:
    date:     {write: date}
    order:    {field: order, mode: create}
    carrier:  {field: carrier, filled: true}           # `filled`: a blank does not clear what the shopkeeper typed
    tracking: {field: TrackingNumber, max: 400, filled: true}
    lines:
      field: lines
      mode: create
      fields:
        product:  ProductId
        quantity: {field: Quantity, whole: true}
    invoice_number: {field: invoice_number, filled: true}   # both in a hidden note on the order
    invoice_date:   {field: invoice_date, filled: true}

return:
  resource: Returns                                    # each return case, and the rest of a wholly refunded order
  fields:                                              # no date: a credit note has that of the day it is issued
    number:     {read: number}
    customer:   {read: customer}
    order:      {read: order}
    note:       {read: note}
    status:     {read: status}
    value_only: {read: value_only}
    lines:
      read: lines                                      # on the terms of the order's lines
      fields:
        product:  ProductId
        quantity: Quantity
        price:    {field: price, decimals: 4}
        discount: discount
        vat_rate: TaxRate
    shipping:          {read: shipping}
    shipping_vat_rate: {read: shipping_vat_rate}
    fee:               {read: fee}
    fee_vat_rate:      {read: fee_vat_rate}
    gross:      {read: gross}
    total:      {read: total}

payment:
  resource: Payments                                   # one for each paid order, and one for its gift cards and points
  reference: reference                                 # a hidden note on the order
  takes: {settles: true}                               # the shop cannot record a part
  fields:
    number:   {read: number}
    date:     {field: date, filled: true}
    customer: {read: customer}
    order:    {field: order, required: true}
    amount:   {read: amount}
    settles:  {read: settles}
