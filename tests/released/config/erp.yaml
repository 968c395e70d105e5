product:
  resource: product
  fields: {sku: sku, name: name, barcode: barcode, active: active, description: text, weight: weight, vat_rate: vat}
price: {resource: price, fields: {product: product, list: {constant: main}, amount: amount}}
stock: {resource: stock, fields: {product: product, warehouse: {constant: main}, quantity: quantity}}
agent: {resource: agent, fields: {name: name}}
customer: {resource: customer, reference: mark, fields: {name: name, vat: vat, city: city, active: active}}
supplier: {resource: supplier, fields: {name: name, active: active}}
balance: {resource: balance, fields: {customer: customer, amount: amount}}
order:
  resource: order
  reference: mark
  fields:
    number: number
    date: date
    customer: customer
    status: status
    note: {field: note, mode: create}
    total: total
    lines: {field: lines, fields: {product: product, quantity: quantity, price: price}}
payment:
  resource: payment
  reference: mark
  books: true
  fields: {number: number, date: date, customer: customer, amount: amount}
