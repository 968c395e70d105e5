"""Sends requests straight to a simulated shop, and sets up what several tests start from."""

from base64 import b64encode
from datetime import UTC, datetime, timedelta
from itertools import count
from urllib.parse import quote

import simplejson

from syncd.sandbox.smartstore import Quirks, Smartstore
from syncd.sandbox.wire import Request

MULTIPART = "multipart/form-data; boundary=Cut"
ACCOUNT = {"Email": "a@alfa.example", "Username": "a@alfa.example", "Company": "Alfa", "Active": True}


def basic(pair):
    return "Basic " + b64encode(pair.encode()).decode()


class Api:
    def __init__(self, **quirks):
        self.shop = Smartstore(quirks=Quirks(**quirks))
        seconds = count()
        self.shop.clock = lambda: datetime(2026, 3, 2, tzinfo=UTC) + timedelta(seconds=next(seconds))

    def send(self, method, path, body=None, **headers):
        usual = {"authorization": basic("public:secret"), "accept": "application/json"}
        given = {name.replace("_", "-"): value for name, value in headers.items()}
        if body is not None:
            usual["content-type"] = "application/json"
            body = body if isinstance(body, bytes) else simplejson.dumps(body).encode()
        target = path if path.startswith("https:") else "/odata/v1/" + quote(path, safe="$?&=(),/;'")
        return self.shop.respond(Request(method, target, usual | given, body or b""))

    def status(self, *request, **headers):
        return self.send(*request, **headers).status

    def json(self, *request, **headers):
        response = self.send(*request, **headers)
        assert response.status < 300, response.body
        return simplejson.loads(response.body.decode(), use_decimal=True)

    def get(self, path):
        return self.json("GET", path)

    def ids(self, path):
        return [row["Id"] for row in self.get(path)["value"]]

    def post(self, path, **body):
        return self.json("POST", path, body)

    def batch(self, *parts, **headers):
        return self.json("POST", "$batch", envelope(*parts), **headers)["responses"]


def envelope(*parts):
    return {"requests": [{"id": str(n), **part} for n, part in enumerate(parts)]}


def patch(id, **body):
    return {"method": "PATCH", "url": f"Products({id})", "headers": {"Content-Type": "application/json"}, "body": body}


def stocked(products=3, **quirks):
    api = Api(**quirks)
    for n in range(1, products + 1):
        api.shop.add_product(f"P{n}", f"Tea {n}", price=n)
    return api


def with_order(**quirks):
    api = stocked(**quirks)
    api.shop.add_customer("Alfa", vat="IT1", city="Rimini")
    api.shop.place_order("Alfa", {"P1": 2, "P2": 1, "P3": 1})
    return api


def form(name, data, extra=""):
    head = f'--Cut\r\nContent-Disposition: form-data; name="f"; filename="{name}"{extra}\r\n\r\n'
    return head.encode() + data + b"\r\n--Cut--\r\n"


def upload(api, path, *file):
    return api.json("POST", path, form(*file), content_type=MULTIPART)["value"]


def stamp(api):
    return api.shop.native("Products", 1)["UpdatedOnUtc"]
