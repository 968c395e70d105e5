product:
  resource: product
  except: {hidden: true}
  fields:
    sku: sku
    name: {field: name, max: 12}
    barcode: {read: [barcode, gtin], write: barcode}
    active: active
    description: text
    weight: weight
    vat_rate: {field: tax, values: {full: 22}}
price: {resource: price, fields: {product: product, list: {constant: main}, amount: amount}}
stock: {resource: stock, fields: {product: product, warehouse: {constant: main}, quantity: quantity}}
agent: {resource: agent, fields: {name: name}}
customer:
  resource: customer
  write_back: {code: reference}
  fields: {name: name, vat: {field: vat, shared: true}, city: city, active: active}
supplier: {resource: supplier, fields: {name: name, active: active}}
balance: {resource: balance, fields: {customer: customer, amount: amount}}
order:
  resource: order
  fields:
    number: number
    date: date
    customer: customer
    status: status
    note: note
    total: total
    lines: {field: lines, fields: {product: product, quantity: quantity, price: price}}
payment: {resource: payment, reference: mark, fields: {number: number, date: date, customer: customer, amount: amount}}
