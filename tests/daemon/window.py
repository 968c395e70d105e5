"""SalesDoc has no lock and is sent whole rows, so an edit between syncd's last read and its write is overwritten."""

import re


class Window:
    """Makes the clerks forget exactly those edits, and counts them. Any other edit that is lost stays a fault."""

    def __init__(self, field, clerks):
        self.overwritten = 0
        self._field, self._clerks = field, clerks
        self._phones_read = {}  # by client, as last read; a write uses the reading up
        self._handle, field.handle = field.handle, self._watch

    def _watch(self, request):
        method = request.json().get("method")
        before = self._phones(request.body) if method == "setClient" else {}
        response = self._handle(request)
        if method == "getClient":
            self._phones_read |= self._phones(response.body)
        for name, phone in before.items():
            if self._phones_read.pop(name, phone) != phone == self._clerks.customers[name].get("phone"):
                self._clerks.customers[name]["phone"] = self._field.customer(name).phone
                self.overwritten += 1
        return response

    def _phones(self, body):
        named = set(re.findall(r"Bar \d+", body.decode()))
        return {customer.name: customer.phone for customer in self._field.customers if customer.name in named}
