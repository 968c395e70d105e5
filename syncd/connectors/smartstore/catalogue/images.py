"""A product's main picture. It is uploaded under a name that tells its content."""

import re
from contextlib import suppress
from hashlib import sha256

from syncd.connectors.smartstore.api.errors import Forbidden, Gone
from syncd.connectors.smartstore.api.paging import Query
from syncd.connectors.smartstore.api.session import Request, rows_in
from syncd.connectors.smartstore.catalogue.base import ProductPart, product_id_of
from syncd.model.entities import MAIN
from syncd.model.errors import BadReply, CallFailed, NoAnswer, NotSent, Rejected, TimedOut
from syncd.model.outcomes import Done, Outcome, Unknown
from syncd.model.rows import Native, Row, Write

_KINDS = {
    rb"\xff\xd8": ("jpg", "image/jpeg"),
    rb"\x89PNG": ("png", "image/png"),
    rb"GIF8": ("gif", "image/gif"),
    rb"(?s)RIFF.{4}WEBP": ("webp", "image/webp"),
}
_ANY_MARK = re.compile(r"-sy[0-9a-f]{12}")


class Images(ProductPart):
    columns = ("Sku", "MainPictureId")
    virtual = ("product", "image")

    def rows(self, entities: list[Native]) -> list[Row]:
        files = self._files([product["MainPictureId"] for product in entities])
        return [
            self.row(product, MAIN, image=f"media {file['Id']} {file.get('Length')} {file.get('LastModified')}")
            for product in entities
            if (file := files.get(product["MainPictureId"]))
        ]

    def download(self, row_id: str) -> bytes:
        product = self._product(row_id)
        if not product or not product["MainPictureId"]:
            raise Rejected("the product no longer has a picture in the shop.")
        return self._content(product["MainPictureId"])

    def resume(self, create: Write, row: Row) -> Outcome:
        return Done(row.id)

    def writes_at_once(self) -> int:
        return max(self.api.settings.concurrency - 1, 1)  # uploads are slow, so they leave a place for stock and orders

    def save(self, write: Write) -> Outcome:
        if not write.file:
            raise Rejected("the picture is empty. Replace it where it came from.")
        if not (product := self._product(self.row_id(write))):
            return self.without_product(write)
        links = self._links.among("ProductId", [product["Id"]])
        files = self._files([link["MediaFileId"] for link in links])
        broken = self._trashed_copy(write, write.file, files)
        if broken:  # or the shop would skip the upload, as a picture that the product has
            for link in [link for link in links if link["MediaFileId"] == broken]:
                self._change(link, "DELETE")
                links.remove(link)
            del files[broken]
        link = self._attach(product, write.file, links, files, broken)
        if link["MediaFileId"] != product["MainPictureId"]:
            # Where the shopkeeper has only put another picture before this one, that picture stays.
            replaced = None if link["MediaFileId"] in files and not write.tried else product["MainPictureId"]
            try:
                self._promote(link, [other for other in links if other["Id"] != link["Id"]], replaced)
            except CallFailed as failure:
                return Unknown(f"the picture is there, but is not yet the main one: {failure}")
            self._discard(files.get(replaced or 0))
        return Done(self.row_id(write))

    @property
    def _links(self) -> Query:
        return Query(self.api, "ProductMediaFiles", ("ProductId", "MediaFileId", "DisplayOrder"))

    def _product(self, row_id: str) -> Native | None:
        return self.query.by_id([product_id_of(row_id)]).get(product_id_of(row_id))

    def _files(self, ids: list[int]) -> dict[int, Native]:
        return Query(self.api, "MediaFiles").unpaged(ids)  # it refuses $select

    def _content(self, file_id: int) -> bytes:
        request = Request("GET", f"MediaFiles/DownloadFile(id={file_id})")
        reply = self.api.send(request)
        if reply.status == 404:
            raise Gone(f"the shop's media file {file_id} is missing. Upload the picture again.")
        self.api.require_success(request, reply)
        if not reply.body or "html" in reply.headers.get("content-type", ""):
            raise BadReply(f"{request} was not answered with a file. Check `url`, and any proxy in between.")
        return reply.body

    def _copy_of(self, picture: bytes, files: dict[int, Native]) -> int | None:
        same_size = (id_ for id_, file in files.items() if file.get("Length") == len(picture))
        return next((id_ for id_ in same_size if self._content(id_) == picture), None)

    def _trashed_copy(self, write: Write, picture: bytes, files: dict[int, Native]) -> int | None:
        """A file with this picture that is in the media trash. It is listed like any other, but is not served.

        Moving it there changes its stamp, which is why the engine sends the picture again.
        """
        for id_, file in files.items():
            is_ours = _mark_of(picture) in str(file.get("Name"))
            if is_ours or file.get("Length") == len(picture):
                is_trashed = self._is_trashed(file)
                if is_trashed is None:  # then our own upload is replaced if somebody has touched it
                    is_trashed = is_ours and write.current is not None and write.current.data["MainPictureId"] == id_
                if is_trashed and (is_ours or self._content(id_) == picture):
                    return id_
        return None

    def _is_trashed(self, file: Native) -> bool | None:
        """None if the shop cannot be asked. Only a search tells, and its parameters are spelt by version.

        A shop that cannot read the query may list all files instead, so the opposite search must bear the answer out.
        """
        for deleted, term, exact in (("Deleted", "Term", "ExactMatch"), ("deleted", "term", "exact")):
            queries = [{deleted: in_trash, term: file.get("Name"), exact: True} for in_trash in (True, False)]
            try:
                lists = [self._rows(Request("POST", "MediaFiles/SearchFiles", {"query": query})) for query in queries]
            except (NotSent, TimedOut) as failure:
                if not isinstance(failure, Forbidden):
                    raise
            except CallFailed:
                continue
            else:
                is_trashed, is_in_use = (any(row["Id"] == file["Id"] for row in found) for found in lists)
                if is_trashed != is_in_use:
                    return is_trashed
        return None

    def _attach(
        self, product: Native, picture: bytes, links: list[Native], files: dict[int, Native], broken: int | None
    ) -> Native:
        """The link to this picture, which is uploaded unless the product has it."""
        by_file = {link["MediaFileId"]: link for link in links}
        if copy := self._copy_of(picture, files):
            return by_file[copy]
        # One that we sent before has been scaled down or edited there, so it is overwritten.
        over = next((id_ for id_, file in files.items() if _mark_of(picture) in str(file.get("Name"))), None)
        for link in self._rows(_upload_of(product, picture, over, broken)):
            if (id_ := link.get("MediaFileId")) and (id_ == over or id_ not in by_file):
                return link | {"ProductId": product["Id"]}
        raise Rejected("the shop dropped the picture without a reason. Check its media settings for size and type.")

    def _rows(self, request: Request) -> list[Native]:
        self.api.require_success(request, reply := self.api.send(request))
        return rows_in(request, reply.json())

    def _promote(self, link: Native, others: list[Native], replaced: int | None) -> None:
        """The former picture stays the main one until it goes, so a second attempt never removes another."""
        former = [other for other in others if other["MediaFileId"] == replaced]
        limits = [other["DisplayOrder"] - 1 for other in others if other not in former]
        place = min([*limits, *(other["DisplayOrder"] for other in former)], default=link.get("DisplayOrder"))
        for moved in (*former, link):
            if moved.get("DisplayOrder") != place:
                self._change(moved, "PATCH", {"DisplayOrder": place})
        for gone in former:
            self._change(gone, "DELETE")
        # A stock write may have undone it, and the shop works it out anew only if a link changes.
        if not self._is_main(link):
            self._change(link, "PATCH", {"DisplayOrder": (place or 0) - 1})
            if not self._is_main(link):
                raise NoAnswer("the shop does not show it as MainPictureId. Put it first there.")

    def _is_main(self, link: Native) -> bool:
        return bool((self._product(str(link["ProductId"])) or {}).get("MainPictureId") == link["MediaFileId"])

    def _change(self, link: Native, verb: str, body: Native | None = None) -> None:
        self.api.save(Request(verb, f"ProductMediaFiles({link['Id']})", body, products=(link["ProductId"],)))

    def _discard(self, file: Native | None) -> None:
        """Only our own uploads, and only to the trash. Failing to tidy up does not undo the write."""
        with suppress(CallFailed):
            if file and _ANY_MARK.search(str(file.get("Name"))) and not self._links.among("MediaFileId", [file["Id"]]):
                self.api.send(Request("POST", f"MediaFiles({file['Id']})/DeleteFile", {"permanent": False}))


def _mark_of(picture: bytes) -> str:
    """The shop keeps no hash and scales large pictures down, so only the name shows what was sent."""
    return f"-sy{sha256(picture).hexdigest()[:12]}"


def _upload_of(product: Native, picture: bytes, over: int | None, broken: int | None) -> Request:
    """Under its old name, the shop would link the `broken` file again."""
    if not (kind := next((kind for start, kind in _KINDS.items() if re.match(start, picture)), None)):
        raise Rejected("the file is no JPEG, PNG, GIF or WebP picture. Replace it where it came from.")
    stem = re.sub(r"[^a-z0-9]+", "-", str(product["Sku"] or "").lower())[:60].strip("-") or product["Id"]
    name = f"{stem}{_mark_of(picture)}{f'-{broken}' if broken else ''}.{kind[0]}"
    boundary = sha256(picture).hexdigest()
    disposition = f'form-data; name="file"; filename="{name}"'
    disposition += f'; fileId="{over}"' if over else ""
    head = f"--{boundary}\r\nContent-Disposition: {disposition}\r\nContent-Type: {kind[1]}\r\n\r\n"
    body = head.encode() + picture + f"\r\n--{boundary}--\r\n".encode()
    path, content_type = f"Products({product['Id']})/SaveFiles", f"multipart/form-data; boundary={boundary}"
    return Request("POST", path, body, content_type, products=(product["Id"],))
