# What an editor shows for each key. A setting's own pydantic `description` takes precedence.

sections:
  systems: The systems, each under a name of your choice.
  sync: What is synced, and between which systems.
  audit: When the daemon compares all systems afresh. Nightly, a time such as 03:15, an interval such as 12h, or off.
  journal: The history of changes, which `explain` and `undo` read.
  events: The messages that tell other programs what syncd did.
  alerts: Whom the daemon tells of a stuck order, a hold, a failing system, a broken file or an audit's finding.

journal:
  keep: How long the journal keeps an entry, such as 90d.

events:
  publish: Whether events are published to the broker.
  exchange: The topic exchange that they go to.

alerts:
  to: The channels, each an Apprise URL for e-mail, Telegram, Slack, Teams, a webhook or the like. Keep them in .env.
  after: How long a document may be stuck, or a system fail, before a person is told.
  heartbeat: An address that is called each minute while all parts are alive, so that a monitor notices a dead daemon.
  console_url: The address at which the office reaches the console, for the links in alerts.

flow:
  between: Both ways. Of two edits to one field, the earlier system's wins.
  from: One way, from this system or these. An edit in a target is put back.
  to: The system or systems that receive it.
  owners: Fields that take edits from one system only.
  hold: When many harmful changes at once wait for a person.
  deletes: What a deletion in one system does in the others.
  since: Documents dated earlier are left alone. Required for orders.
  only: For each target, the records that are created there. A shared field must be filled, blank or one of some values.

hold:
  percent: The share of the records above which harmful changes are held.
  least: The number of harmful changes that a hold takes at least.

system:
  type: The connector.
  url: An https:// or http:// address, without a login.
  ca_file: A PEM certificate to trust. A relative path starts at this file's folder.
  fingerprint: The SHA-256 of the server's certificate, as 64 hex digits.
  old_tls: Whether to accept TLS 1.0 and 1.1, and weak keys and ciphers.
  timezone: The zone of the system's clock, such as Europe/Rome.
  currency: Three letters, such as EUR.
  rate: How much of this system's currency makes one unit of the others'.
  round_to: Prices are rounded to a multiple of this.
  price_lists: Names for price lists, each with its id in this system.
  warehouses: Names for warehouses, each with its id or ids in this system.
  stock_margin: Published stock is lowered by this much.
  country: Two letters, such as IT.
  mapping: Another mapping file, as a path or as a name in mappings/.
  tag: Three characters that name this system in syncd's references. Set it when the address changes.
  poll: The time between looks for changes.
  sweep: The time between full reads.
  timeout: The wait for a reply.
  settle: The wait before a write of unknown outcome, still not found, is sent again.

mexal:
  username: A member of the group "Servizi WebApi".
  password: &secret Keep it in .env, and write "${NAME}" here.
  company: The company's code.
  domain: For the vendor's cloud.
  os_username: The operating system's login, where the server demands one.
  os_password: *secret
  sub_company: The sub-company's number.
  year: One fixed business year to read.
  warehouse: The number of the warehouse called main.
  customer_ledger: The ledger of new customers.
  supplier_ledger: The ledger of new suppliers.
  order_series: The series of new orders.
  credit_note_series: The series of new credit notes.
  movement_series: The series of new stock movements.
  price_list: The number of the price list called main. New customers get it.
  currency_id: Mexal's number for the currency.
  payment_terms: The default for customers and documents.
  payment_methods: The id of the payment terms for each payment method, or account for the customer's own. The method other stands for the rest.
  shipping_methods: The carrier's account for each shipping method. The method other stands for the rest.
  kits: Whether a kit has the stock that its components make. Unset, the mapping decides, but an upgrade does not switch it on.
  invoicing_data: Whether customers' fiscal code, personal names, province, SDI code and PEC address are synced.
  customer_price_lists: Whether a customer's price list is synced.
  consumer_orders: The type of a consumer's order. The prices of an OX include VAT.
  eu_exemption: The code from esenzioni-iva for a sale without VAT within the EU.
  export_exemption: The code from esenzioni-iva for a sale without VAT outside the EU.
  agent: The default agent's account, such as 601.00010.
  vat_rate: For new articles.
  vat_exemption: The code from esenzioni-iva that a rate of 0 is written as.
  shipping_article: &shipping The SKU of the article whose line carries the shipping charge.
  fee_article: &fee The SKU of the article whose line carries the payment fee.
  shipping_vat_rate: The VAT that Mexal puts on the header's charge.
  unit: For new articles.
  revenue_account: For new articles, such as 801.00010.
  cost_account: For new articles.
  note_length: The length of a document's note.
  overlap: How far each poll reaches back.

salesdoc:
  login: A user of its own, as each login ends that user's other sessions.
  password: *secret
  filial: The branch's external code.
  sku_field: Where a product's SKU is. Of a list, the first that is filled. By default code_1C, then part_number.
  sku_pattern: The SKU of a product that has none, such as "SD-{id}".
  default_category: What SalesDoc files a product without a category under. It is not copied to other systems.
  warehouse_id: The SD_id of the warehouse called main.
  price_type_id: The SD_id of the price list called main.
  payment_type_id: Needed to write payments and balances.
  agent_id: For clients, orders and returns that have no agent.
  shipping_article: *shipping
  fee_article: *fee
  prices_include_vat: Whether prices and sums there include VAT, as on most servers. Unset, they are taken as net.
  vat_rate: With prices_include_vat, the percent for a product that has no VAT rate in any system.
  currencies: The currency of a price type, payment type or currency whose label does not tell, by its name there.
  rate_currency: The currency that rate is quoted against. Documents in it are converted, instead of being listed.
  status_4: What order status 4 means there, refused at the door (as on most servers) or closed.
  refused_warehouse: The warehouse, by its shared name, to which goods refused at the door are credited.
  exchanges_since: The first day whose exchanges are carried, each as a return and an order. Unset, they are only listed.
  visit_days: The weekdays on which an agent visits a new client, from 1 for Monday.
  write_back_codes: Whether an empty code_1C of a matched product or client is filled in.
  invoicing_data: Whether a client that has a firmName goes by that name in the other systems.
  customer_price_lists: Whether a client and its orders get the price type of the customer's price list.
  client_category: The category of a client that has none. It is created if missing.
  page_limit: Rows in one read.
  batch_limit: Rows in one write.

smartstore:
  public_key: *secret
  secret_key: *secret
  concurrency: Requests at one time, over all workers.
  mail_shipments: Whether the shop mails the buyer of each new shipment.
  mail_completed: Whether the shop mails the buyer of an order that syncd completes. Reward points and gift cards need it.
  store_id: The store of new orders.
  language_id: The language of new orders.
  registered_role_id: The role that new customers get.
  administrator_role_id: Holders of this role are not synced.
  tax_category: A name or id, for new products without a VAT rate.
  tax_rates: Percent by tax category id. Set it if the shop taxes by region.
  prices_include_tax: Whether catalogue prices are gross. By default the shop is asked.
  weight_unit: What the shop weighs in. By default the shop is asked.
  country_ids: The shop's id for each ISO code.
  variants: Whether a combination with its own SKU is a product. Unset, the mapping decides, but an upgrade does not switch it on.
  invoicing_data: Whether customers' fiscal code, personal names and province are read.
  customer_attributes: The keys of the generic attributes in which a plugin keeps fiscal_code, sdi_code and pec.
  customer_price_lists: Whether a customer gets the role of its price list.
  wait_for_payment: The payment methods, such as Payments.Prepayment, whose orders are copied only once they are paid.

infoapi:
  client_id: The client's id.
  private_key: *secret
  username: The user that syncd calls as.
  password: *secret
  warehouse: The code of the warehouse called main.
  api_version: Sent in the form and in the envelope.
  year: One fixed business year. Orders of other years then wait.
  vat_rate: Percent, for items that come without one.
  shipping_article: *shipping
  fee_article: *fee
  debuglevel: The level of the server's debug log.
  debugsection: The section of the server's debug log.

infoapi section:
  query: Where each part of a call goes. A path starts at envelope or query; null leaves the part out.
  reply: Where each part of a reply is.
  encoding: The formats of tables and dates, and the limits of a reply.
  statuses: What the server's own statuses mean.
  load: How hard the server is pressed.
  items: The functions and columns of items.
  partners: The functions and columns of partners.
  orders: The functions and columns of orders.
  read: The function that lists them, and its parameters.
  write: The function that stores them, and its parameters.
  columns: The columns that have a role or a type. Any other holds text.
  lines: The columns of an order's lines.

mapping:
  connector: Options for the connector as a whole.

entity:
  resource: What the connector calls it.
  fields: One line for each shared field. A field without a line is left alone.
  only: Only rows with these values are synced.
  except: Rows with these values are not synced.
  on_create: Constants for a new row. One on a mapped field is its default.
  reference: The field that holds syncd's reference.
  write_back: Fills one of the row's ids once, from a shared field or the reference.
  options: Passed to the connector.
  takes: A record is created here only once it has one of these values.
  counts_orders: When an order that this system is sent lowers its stock.
  books: This system's payments are paid instalments, which cover those of the channels.
  unsupported: Instead of all the other keys, why the API cannot do it.

line:
  field: The path that is read and written, such as unit.SD_id or prz_listino[1].
  read: The path that is read. Of a list, the first that is not blank.
  write: The path that is written. Each of a list gets the same value.
  join: The separator at which one text is split over a list of fields.
  constant: Every row has this value. It only fills a blank.
  required: Without a value the record cannot be written, and is a problem.
  mode: With create it is written on a new row only; with push a change in this system is never an edit.
  filled: The system fills in a blank by itself, and that is no edit.
  shared: Several rows may have the same value of this key, and stay separate records.
  values: Each native value with its shared one, used both ways.
  write_values: Further shared values, each with the native one to write. With keep, the field is left as it is.
  otherwise: What a native value that is missing from `values` means. With as_is, it passes unchanged both ways.
  among: Text that is not in this list, or among this table's keys, is written as blank.
  when: A setting. The line is left out while that is unset, false or empty.
  max: Text is cut to this many characters. A key is never cut.
  case: The case in which the system stores it.
  charset: Letters outside this character set are re-spelt.
  pattern: Text that does not match this regular expression cannot be written.
  if_blank: What a row without this key reads as, such as "SD-{id}".
  ref: The entity whose id the field holds.
  scale: The native number is the shared one times this.
  decimals: What is written is rounded to this many decimals.
  round_to: What is written is rounded to a multiple of this.
  round: Which way numbers are rounded.
  minus: What is written is lowered by this.
  at_least: What is written is raised to this.
  whole: A fraction cannot be written, and is a problem.
  zero_is_blank: The system stores 0 for "not set".
  format: How a date is spelt, such as "%Y%m%d".

model entity:
  fields: The shared fields, each with its type.
  keys: What identifies a record across systems, strongest first.
  label: The field that names it in logs, and tells two rows with one key apart.
  on_demand: It is created wherever another record needs it.
  document: It belongs to the system where it was entered, and only its status comes back.
  of: It belongs to the record that this field names, as a price does to its product.
  per: There is one for each value of this field, and this setting names the values.
  seeds: It goes to the owning system together with a new record that it belongs to.
  less: It is published less these documents, until its owner counts them.

model field:
  type: What it holds. Money is converted at each system's rate.
  ref: It names a record of this entity.
  lines: It is a list of lines with these fields.
  stages: It is a status that only moves forward in this list.
  void: A document at this stage is not created anywhere.
  required: A record waits until it has this.
  fixed: A key that does not change. Changing it is a problem for a person.
  compare: How two keys match.
  check: A document's total, which each copy is checked against.
