# Which systems there are, and what is synced between them. `syncd check` validates this file.
# Passwords stay in .env, or in the environment. Remove any system or line that you do not need.

systems:
  erp:
    type: mexal
    url: https://erp.example:9004
    username: SYNC                  # a member of the group "Servizi WebApi"
    password: "${MEXAL_PASSWORD}"
    company: DEM
    # invoicing_data: true          # fiscal code, names, province, SDI and PEC. Set it in each system: docs/invoicing.md
    # payment_methods: {prepayment: 1, invoice: account}   # the payment terms for each: docs/terms.md
    # ca_file: erp.pem              # for a self-signed certificate; or pin its SHA-256 in `fingerprint`

  field:
    type: salesdoc
    url: https://acme.example/api/v2
    login: sync                     # a user of its own: each login ends that user's other sessions
    password: "${SALESDOC_PASSWORD}"
    warehouse_id: d0_1              # `syncd check --live` lists the choices
    price_type_id: d0_2
    payment_type_id: d0_2
    agent_id: d0_3
    currency: EUR
    prices_include_vat: true        # as on most servers; compare one price with the ERP's to be sure
    vat_rate: 12                    # for a product that has no VAT rate in any system
    status_4: refused               # the outlet refused the delivery; or `closed`, if it means delivered there
    visit_days: [1, 2, 3, 4, 5, 6]  # of a new client, from 1 for Monday; an agent sees no client without any
    write_back_codes: false         # true fills each empty code_1C, which hides the row from some other integrations
    # sku_field: part_number        # if code_1C holds GUIDs, or is shared by several products
    # sku_pattern: "SD-{id}"        # the SKU of a product that has none
    # poll: 30s                     # every system takes poll, sweep, timeout and settle

  shop:
    type: smartstore
    url: https://shop.example
    public_key: "${SHOP_KEY}"
    secret_key: "${SHOP_SECRET}"
    # mail_shipments: true          # with the `shipment` flow: the buyer is mailed the tracking number
    # invoicing_data: true
    # wait_for_payment: [Payments.Prepayment]   # such an order is copied once it is paid

  # InfoAPI's function names are assumed: check mappings/infoapi.yaml against your function manual first.
  # books:
  #   type: infoapi
  #   url: https://books.example/infoapi/
  #   client_id: ACME
  #   private_key: "${INFO_KEY}"
  #   username: web
  #   password: "${INFO_PASSWORD}"
  #   warehouse: "01"
  #   currency: EUR

sync:
  # Both ways. Of two edits to one field, the earlier system's wins.
  product:  {between: [erp, field, shop]}
  # A shop login needs an e-mail, so other customers are not created there. An owned field takes its owner's edits only.
  customer: {between: [erp, field, shop], only: {shop: {email: filled}}, owners: {vat: erp}}
  # One way: an edit in a target is put back.
  price:    {from: erp, to: [field, shop]}
  stock:    {from: erp, to: [field, shop]}
  # Orders dated earlier are left alone. Their status flows back.
  order:    {from: [shop, field], to: erp, since: TODAY}
  # category: {from: erp, to: [field, shop]}
  # image:    {from: erp, to: [field, shop]}
  # shipment: {from: erp, to: shop}
  # return:   {from: field, to: erp}
  # payment:  {between: [erp, field, shop]}
  # balance:  {from: erp, to: field}

# The daemon compares all systems afresh, and lists what differs without a known cause. Or a time such as 03:15, or off.
audit: nightly

# alerts:                           # tell a person of stuck orders, holds and failing systems: docs/alerts.md
#   to: ["${ALERT_URL}"]            # e-mail, Telegram, Slack, Teams or a webhook. `syncd alerts test` sends a trial
#   after: 15m
#   heartbeat: "${HEARTBEAT_URL}"   # called each minute while all is alive, so that a dead daemon is noticed too
#   console_url: https://sync.example   # where the office reaches the console, for the links

# journal:
#   keep: 90d                       # how long the history behind `syncd explain` and `syncd undo` is kept

# events:                           # tell other programs of each change, through the broker
#   publish: true
#   exchange: syncd
