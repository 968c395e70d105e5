"""Product images and the media files behind them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from pathlib import PurePosixPath
from urllib.parse import quote

from syncd.sandbox.smartstore.call import Call
from syncd.sandbox.smartstore.catalogue import PictureRules, pictures
from syncd.sandbox.smartstore.database import Database
from syncd.sandbox.smartstore.entities import visible
from syncd.sandbox.smartstore.errors import Unserved, invalid
from syncd.sandbox.smartstore.options import Options
from syncd.sandbox.smartstore.paging import candidates, paginate
from syncd.sandbox.smartstore.table import Row
from syncd.sandbox.smartstore.values import format_moment
from syncd.sandbox.wire import Response

_LINKS = "ProductMediaFiles"
_TYPES = {"jpg": "image/jpeg", "jpeg": "image/jpeg", "png": "image/png", "gif": "image/gif", "webp": "image/webp"}
_LOOKUPS = {"sku": "Sku", "gtin": "Gtin", "mpn": "ManufacturerPartNumber"}


@dataclass(frozen=True)
class Upload:
    name: str
    data: bytes
    file_id: int = 0

    @property
    def extension(self) -> str:
        return PurePosixPath(self.name).suffix[1:].lower()


def attach(db: Database, product: Row, upload: Upload) -> None:
    """Drops, without a word, a file that cannot be saved or that the product already has."""
    if (
        upload.extension not in _TYPES
        or len(upload.name) > 290
        or not 0 < len(upload.data) <= db.quirks.max_upload_bytes
    ):
        return
    links = pictures(db, product["Id"])
    owned = {link["MediaFileId"]: db.files.get(link["MediaFileId"]) for link in links}
    data = upload.data + b"\0" if db.quirks.images_rescaled else upload.data
    if upload.file_id in owned:
        file = db.require("MediaFiles", upload.file_id)
        db.update("MediaFiles", file, {"Size": len(data), "UpdatedOnUtc": db.stamp()})
        db.files[upload.file_id] = data
    elif upload.data not in owned.values():
        position = links[-1]["DisplayOrder"] + 1 if links else 1
        link = {"ProductId": product["Id"], "MediaFileId": _store(db, upload, data), "DisplayOrder": position}
        PictureRules(db, _LINKS).create(link)


def _store(db: Database, upload: Upload, data: bytes) -> int:
    path = PurePosixPath(upload.name)
    names = (f"{path.stem}-{n}{path.suffix}" if n else path.name for n in count())
    name = next(name for name in names if not db.first("MediaFiles", Name=name))
    fields = {"Name": name, "Extension": upload.extension, "MimeType": _TYPES[upload.extension], "Size": len(data)}
    id: int = db.insert("MediaFiles", fields | {"MediaType": "image"})["Id"]
    db.files[id] = data
    return id


def _attribute(header: str, name: str) -> str:
    match = re.search(rf';\s*{name}=(?:"([^"]*)"|([^;\s]+))', header, re.IGNORECASE)
    return (match[1] or match[2] or "") if match else ""


def _uploads(call: Call) -> list[Upload]:
    boundary = _attribute(call.request.headers.get("content-type", ""), "boundary")
    if not call.content_type.startswith("multipart/form-data") or not boundary:
        raise Unserved(415)
    uploads = []
    for part in (b"\r\n" + call.request.body).split(f"\r\n--{boundary}".encode())[1:-1]:
        head, _, data = part.partition(b"\r\n\r\n")
        headers = head.decode(errors="replace")
        if name := _attribute(headers, "filename"):
            file_id = _attribute(headers, "fileId")
            uploads.append(Upload(name, data, int(file_id) if file_id.isdecimal() else 0))
    return uploads


def _product(call: Call) -> Row:
    query = call.request.query
    found = (call.db.first("Products", **{column: query[key]}) for key, column in _LOOKUPS.items() if query.get(key))
    return (None if call.id else next(filter(None, found), None)) or call.row()


def _save_files(call: Call) -> Response:
    if not (uploads := _uploads(call)):
        raise invalid("Missing multipart file data.")
    product = _product(call)
    for upload in uploads:
        attach(call.db, product, upload)
    return call.many(call.options(_LINKS), call.db.where(_LINKS, ProductId=product["Id"]))


def _describe(call: Call, file: Row) -> Row:
    root = call.base.removesuffix("/odata/v1/") if call.db.quirks.absolute_media_urls else call.db.quirks.sub_path
    url = f"{root}/media/{file['Id']}/catalog/{quote(file['Name'])}"
    return {
        **{key: file[key] for key in ("Id", "Name", "MimeType", "Alt")},
        "Path": f"catalog/{file['Name']}",
        "Url": url,
        "ThumbUrl": f"{url}?size=256",
        "Extension": f".{file['Extension']}",
        "Length": file["Size"],
        "Width": 0,
        "Height": 0,
        "CreatedOn": format_moment(file["CreatedOnUtc"]),
        "LastModified": format_moment(file["UpdatedOnUtc"]),
    }


def _options(call: Call) -> Options:
    options = call.options()
    if "$select" in options.given:
        raise invalid("Query option 'Select' is not allowed.")
    return options


def _list(call: Call) -> Response:
    options = _options(call)
    page = paginate(call.db, options, candidates(call.db, options))
    link = page.next_query and f"{call.base}{call.path}?{page.next_query}"
    body = {"@odata.count": page.count, "value": [_describe(call, row) for row in page.rows], "@odata.nextLink": link}
    shown = {key: value for key, value in body.items() if value is not None}
    return Response.json({"@odata.context": f"{call.base}$metadata#MediaFiles", **shown})


def _read(call: Call) -> Response:
    _options(call)
    context = f"{call.base}$metadata#MediaFiles/$entity"
    return Response.json({"@odata.context": context, **_describe(call, visible(call))})


def _download(call: Call) -> Response:
    if not (file := call.db.get("MediaFiles", call.related_id)):
        raise Unserved
    return Response(200, call.db.files[file["Id"]], {"Content-Type": file["MimeType"]})


def _delete(call: Call) -> Response:
    permanent, file = call.parameters(permanent="bool").get("permanent"), call.row()
    if permanent:
        for link in call.db.where(_LINKS, MediaFileId=file["Id"]):
            PictureRules(call.db, _LINKS).delete(link)
        call.db.remove("MediaFiles", file)
        del call.db.files[file["Id"]]
    else:
        call.db.update("MediaFiles", file, {"Deleted": True})
    return Response(204)


ROUTES: dict[str, Callable[[Call], Response]] = {
    "POST Products()/SaveFiles": _save_files,
    "GET MediaFiles": _list,
    "GET MediaFiles()": _read,
    "GET MediaFiles/DownloadFile(id=)": _download,
    "POST MediaFiles()/DeleteFile": _delete,
}
