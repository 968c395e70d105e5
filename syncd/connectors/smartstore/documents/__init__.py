"""Orders, payments and shipments. Start at `orders`.

`totals` and `lines` read the shop's amounts. `writing` and `pricing` work out those of an order that syncd writes.
"""
