product:
  resource: items
  fields:
    sku:  {field: code, required: true}
    name: {field: title, max: 40}
