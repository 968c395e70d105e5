"""Product images and the media files behind them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count
from mimetypes import MimeTypes
from pathlib import PurePosixPath

from syncd.sandbox.smartstore.api.calls import Call, View
from syncd.sandbox.smartstore.api.entities import read_all, visible
from syncd.sandbox.smartstore.api.paging import Options, paginate
from syncd.sandbox.smartstore.errors import NoRoute, Refusal, Unserved, invalid
from syncd.sandbox.smartstore.rules.catalogue import PictureRules, pictures
from syncd.sandbox.smartstore.storage.database import Database
from syncd.sandbox.smartstore.storage.model import FILE_INFO
from syncd.sandbox.smartstore.storage.tables import Row
from syncd.sandbox.wire import Response

_LINKS = "ProductMediaFiles"
_TYPES = MimeTypes().types_map[True] | {".webp": "image/webp"}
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
    """Drops, without a word, a file that cannot be saved or that the product already has. The content is not read."""
    if len(upload.name) > 290 or len(upload.data) > db.quirks.max_upload_bytes:
        return
    links = pictures(db, product["Id"])
    owned = [link["MediaFileId"] for link in links]
    data = upload.data + b"\0" if db.quirks.images_rescaled else upload.data
    if upload.file_id in owned:
        db.update_unstamped("MediaFiles", upload.file_id, Size=len(data))
        db.touch("MediaFiles", db.require("MediaFiles", upload.file_id))
        db.files[upload.file_id] = data
    elif not _double(db, upload, owned):
        namesakes = [file["Id"] for file in db.where("MediaFiles", Name=upload.name)]
        file_id = _double(db, upload, namesakes) or _store(db, upload, data)
        position = links[-1]["DisplayOrder"] + 1 if links else 1
        PictureRules(db, _LINKS).create({"ProductId": product["Id"], "MediaFileId": file_id, "DisplayOrder": position})


def _double(db: Database, upload: Upload, file_ids: list[int]) -> int | None:
    """The file among these that has the upload's bytes."""
    compared = (id for id in file_ids if db.quirks.trashed_files_match or id not in db.trashed_files)
    return next((id for id in compared if db.files.get(id) == upload.data), None)


def _store(db: Database, upload: Upload, data: bytes) -> int:
    path = PurePosixPath(upload.name)
    names = (f"{path.stem}-{n}{path.suffix}" if n else path.name for n in count())
    name = next(name for name in names if not db.first("MediaFiles", Name=name))
    mime_type = _TYPES.get(f".{upload.extension}", "application/octet-stream")
    kind = {"Extension": upload.extension, "MimeType": mime_type, "MediaType": mime_type.partition("/")[0]}
    id: int = db.insert("MediaFiles", {"Name": name, "Size": len(data), "FolderId": 1, **kind})["Id"]
    db.files[id] = data
    return id


def _attribute(header: str, name: str) -> str:
    match = re.search(rf';\s*{name}=(?:"([^"]*)"|([^;\s]+))', header, re.IGNORECASE)
    return (match[1] or match[2] or "") if match else ""


def _uploads(call: Call) -> list[Upload]:
    boundary = _attribute(call.request.headers.get("content-type", ""), "boundary")
    if not call.content_type.startswith("multipart/form-data") or not boundary:
        raise NoRoute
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
    if not all(upload.extension for upload in uploads):
        raise Refusal(422, "Cannot process files without file extension.")
    for upload in uploads:
        attach(call.db, product, upload)
    return call.many(call.options(_LINKS), call.db.where(_LINKS, ProductId=product["Id"]))


def _describe(db: Database, file: Row) -> Row:
    """Nothing in it tells a file in the trash from any other."""
    return db.blank(FILE_INFO) | {
        **{key: file[key] for key in ("Id", "Name", "MimeType", "MediaType", "Alt", "FolderId", "Width", "Height")},
        "Directory": "catalog",
        "Path": f"catalog/{file['Name']}",
        "Extension": f".{file['Extension']}",
        "Length": file["Size"],
        "CreatedOn": file["CreatedOnUtc"],
        "LastModified": file["UpdatedOnUtc"],
    }


def _options(call: Call) -> Options:
    options = call.options(FILE_INFO)
    if refused := options.given.keys() & {"$select", "$skiptoken"}:
        raise Refusal(422, f"The query option {min(refused)} cannot be applied to media files.")
    return replace(options, entity_set=replace(options.entity_set, name="MediaFiles"))


def _list(call: Call) -> Response:
    """On PostgreSQL a list with $top breaks off until one without has filled the cache of folders."""
    db, options = call.db, _options(call)
    ids = options.filter and options.filter.among.get("Id")
    files = db.tables["MediaFiles"].among("Id", ids) if ids else db.where("MediaFiles")
    described = [_describe(db, file) for file in files]
    if options.top is None and not db.folders_cached:
        db.folders_cached = bool(paginate(db, options, described).rows)
    answer = call.many(options, described)
    return answer if options.top is None or db.folders_cached or db.quirks.sql_server else answer.broken_off()


def _list_folders(call: Call) -> Response:
    call.db.folders_cached = True
    return read_all(call)


def _read(call: Call) -> Response:
    return Response.json(View(call.db, call.base).entity(_options(call), _describe(call.db, visible(call))))


def _download(call: Call) -> Response:
    if not (file := call.db.get("MediaFiles", call.related_id)):
        raise Unserved
    return Response(200, call.db.files[file["Id"]], {"Content-Type": file["MimeType"]})


def _delete(call: Call) -> Response:
    permanent, file = call.parameters(permanent="bool", force="bool").get("permanent"), call.row()
    if permanent:
        for link in call.db.where(_LINKS, MediaFileId=file["Id"]):
            PictureRules(call.db, _LINKS).delete(link)
        call.db.remove("MediaFiles", file)
        del call.db.files[file["Id"]]
    else:
        trash(call.db, file["Id"])
    return Response(204)


def trash(db: Database, file_id: int) -> None:
    """The API shows nothing of it but the new stamp."""
    db.trashed_files.add(file_id)
    db.touch("MediaFiles", db.require("MediaFiles", file_id))


def _search(call: Call) -> Response:
    """By name, in or outside the trash. Version 5 spells the query's properties in another way."""
    names = ("Deleted", "Term", "ExactMatch") if call.db.quirks.since(6) else ("deleted", "term", "exact")
    query = call.arguments(call.request.json().get("query", {}), dict(zip(names, ("bool", "str", "bool"), strict=True)))
    deleted, term, exact = map(query.get, names)
    found = [
        _describe(call.db, file)
        for file in call.db.where("MediaFiles")
        if (file["Id"] in call.db.trashed_files) == bool(deleted)
        and (file["Name"] == term if exact else (term or "") in file["Name"])
    ]
    return call.many(_options(call), found)


ROUTES: dict[str, Callable[[Call], Response]] = {
    "POST Products()/SaveFiles": _save_files,
    "GET MediaFiles": _list,
    "GET MediaFolders": _list_folders,
    "GET MediaFiles()": _read,
    "GET MediaFiles/DownloadFile(id=)": _download,
    "POST MediaFiles/SearchFiles": _search,
    "POST MediaFiles()/DeleteFile": _delete,
}
