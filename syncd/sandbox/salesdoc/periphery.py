"""The reads of entities that are not simulated: each gives its empty list."""

from functools import partial

from syncd.sandbox.salesdoc.call import Call, Method
from syncd.sandbox.salesdoc.paging import listing
from syncd.sandbox.salesdoc.replies import success
from syncd.sandbox.salesdoc.values import Json

_RESULT_KEYS = {
    "getBonus": "data",
    "getCashbox": "cashbox",
    "getClientPending": "clientPending",
    "getConsumption": "consumption",
    "getCorrection": "correction",
    "getInventory": "inventory",
    "getMovement": "movement",
    "getMovementBetweenFilial": "movement",
    "getPRCategory": "prCategory",
    "getPaymentConfirmation": "paymentConfirmation",
    "getPhotoReport": "photoReport",
    "getPurchase": "warehouse",
    "getTag": "data",
    "getTradeDirection": "tradeDirection",
    "getVisit": "visit",
    "getVsExchange": "vsExchange",
}


def _nothing(key: str, call: Call) -> Json:
    rows: list[Json] = []
    return listing(call, key, lambda: rows, lambda row: row)


METHODS: dict[str, Method] = {
    **{method: partial(_nothing, key) for method, key in _RESULT_KEYS.items()},
    "getSupervisor": lambda call: success({"supervisor": []}, call.quirks),
}
