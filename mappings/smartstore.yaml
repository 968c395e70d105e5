# Smartstore. A name with a capital is a column, and any other plain column can be added the same way.
# A name in lower case is worked out by the connector.

unit:
  resource: QuantityUnits
  fields:
    code: {field: Name, max: 50, required: true}
    name: {field: Description, max: 50}

category:
  resource: Categories
  reference: Alias
  fields:
    name: {field: Name, max: 400, required: true}

product:
  resource: Products
  fields:
    sku:      {field: Sku, max: 400, required: true}
    name:     {field: Name, max: 400, required: true}
    barcode:  {field: Gtin, max: 400}
    active:   {field: active, mode: push}              # Published, once it has a price; the shop also unpublishes by itself
    unit:     QuantityUnitId
    category: category                                 # the first link; further ones are left alone

customer:
  resource: Customers
  reference: CustomerNumber
  fields:
    name:     {field: name, max: 255, required: true}  # Company, else the person's name
    vat:      VatNumber                                # a generic attribute
    email:    {field: Email, max: 255, required: true}
    phone:    {field: BillingAddress.PhoneNumber, max: 100}
    street:   {field: BillingAddress.Address1, max: 500}
    postcode: {field: BillingAddress.ZipPostalCode, max: 50}
    city:     {field: BillingAddress.City, max: 100}
    country:  {field: BillingAddress.country, case: upper}
    active:   Active
  on_create:
    Active: true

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
      field: lines                                     # with their share of a discount on the subtotal
      mode: create
      fields:
        product:  ProductId
        quantity: {field: Quantity, whole: true}
        price:    {field: price, decimals: 4}
        discount: discount
  on_create:
    PaymentMethodSystemName: Payments.Invoice
