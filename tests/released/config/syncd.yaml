# No system is ever called at these addresses: the type "tables" lives in memory (tests/released/installation.py).
systems:
  erp: {type: tables, url: "https://erp.example", tag: 1EE, mapping: erp.yaml, settle: 0s}
  shop: {type: tables, url: "https://shop.example", tag: 2SS, mapping: shop.yaml, settle: 0s}
sync:
  product: {between: [erp, shop], owners: {weight: erp}, hold: {least: 2, percent: 0}}
  price: {from: erp, to: shop}
  stock: {from: erp, to: shop, hold: {least: 2, percent: 0}}
  agent: {from: erp, to: shop}
  customer: {between: [erp, shop], owners: {active: erp}}
  supplier: {between: [erp, shop], deletes: delete}
  balance: {from: erp, to: shop}
  order: {from: shop, to: erp, since: 2024-01-01}
  payment: {between: [erp, shop]}
journal: {keep: 99999d}   # or a sync would prune the saved history
