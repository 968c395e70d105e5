"""The one photo that a product can have."""

import base64

from syncd.sandbox.salesdoc.batches import as_row
from syncd.sandbox.salesdoc.call import Call, Method
from syncd.sandbox.salesdoc.company import Company
from syncd.sandbox.salesdoc.refusals import INVALID, NOT_FOUND, BadData
from syncd.sandbox.salesdoc.tables import Record
from syncd.sandbox.salesdoc.values import Json, is_blank, required, text
from syncd.sandbox.wire import Response

FOLDER = "/upload/adtProduct/"
_THUMBS = f"{FOLDER}thumbs/150x150_"
_LARGEST = 100_000  # the smaller reading of "100 KB"
_SIGNATURES = {b"\xff\xd8\xff": "jpeg", b"\x89PNG\r\n\x1a\n": "png", b"GIF87a": "gif", b"GIF89a": "gif"}


def photo_fields(product: Record) -> Json:
    image = product["imageID"] or ""
    return {"imageID": image, "imageUrl": image and FOLDER + image, "thumbUrl": image and _THUMBS + image}


def upload(company: Company, data: bytes) -> str:
    image_id = f"img{len(company.images) + 1}.{_format(data) or 'jpeg'}"
    company.images[image_id] = data
    return image_id


def attach(product: Record, image_id: str) -> None:
    product.fields["imageID"] = image_id  # nothing promises that a photo moves the product's update time


def download(company: Company, path: str) -> Response:
    image_id = path.removeprefix(_THUMBS).removeprefix(FOLDER)
    return _image(company, image_id) if image_id in company.images else Response.html(404, "Not Found")


def _image(company: Company, image_id: str) -> Response:
    return Response(200, company.images[image_id], {"Content-Type": f"image/{image_id.rpartition('.')[2]}"})


def _format(data: bytes) -> str | None:
    return next((name for signature, name in _SIGNATURES.items() if data.startswith(signature)), None)


def _decode(encoded: object) -> bytes:
    try:
        data = base64.b64decode(text(encoded, "imageData"), validate=True)
    except ValueError:
        raise BadData(INVALID, "imageData") from None
    if len(data) > _LARGEST or not _format(data):
        raise BadData(INVALID, "imageData")
    return data


def _uploaded(company: Company, holder: Json, name: str) -> str:
    image_id = text(required(holder, name), name)
    if image_id not in company.images:
        raise BadData(NOT_FOUND, "Image")
    return image_id


def _set_photo(call: Call) -> Json:
    company, data = call.branch.company, as_row(call.data)
    product = call.branch["Product"].get(data.get("product"), "product")
    if is_blank(data.get("imageData")):
        image_id = _uploaded(company, data, "imageId")
    else:
        image_id = upload(company, _decode(data["imageData"]))
    attach(product, image_id)
    return {"status": True, "result": {"product": {"SD_id": product.id, "code_1C": product.code}, "imageId": image_id}}


def _get_photo(call: Call) -> Response:
    return _image(call.branch.company, _uploaded(call.branch.company, call.params, "imageID"))


METHODS: dict[str, Method] = {"getPhoto": _get_photo, "setPhoto": _set_photo}
