"""A product's main picture."""

from contextlib import suppress

from syncd.connectors.smartstore.api import Request, has_id
from syncd.connectors.smartstore.facets import Facet, subject_of
from syncd.connectors.smartstore.failures import Gone
from syncd.connectors.smartstore.queries import Query
from syncd.connectors.smartstore.uploads import ANY_MARK, mark_of, upload_of
from syncd.model.entities import MAIN
from syncd.model.errors import BadReply, CallFailed, Rejected
from syncd.model.outcomes import Done, Outcome, Unknown
from syncd.model.rows import Native, Row, Write


class Images(Facet):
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

    def save(self, write: Write) -> Outcome:
        if not write.file:
            raise Rejected("the picture is empty. Replace it where it came from.")
        if not (product := self._product(self.row_id(write))):
            return self.without_product(write)
        links = self._links.among("ProductId", [product["Id"]])
        files = self._files([link["MediaFileId"] for link in links])
        link = self._attach(product, write.file, links, files)
        if link["MediaFileId"] != product["MainPictureId"]:
            try:
                self._promote(product, link, [other for other in links if other["Id"] != link["Id"]])
            except CallFailed as failure:
                return Unknown(f"the picture is there, but is not yet the main one: {failure}")
            self._discard(files.get(product["MainPictureId"]))
        return Done(self.row_id(write))

    @property
    def _links(self) -> Query:
        return Query(self.api, "ProductMediaFiles", ("ProductId", "MediaFileId", "DisplayOrder"))

    def _product(self, row_id: str) -> Native | None:
        return self.query.by_id([subject_of(row_id)]).get(subject_of(row_id))

    def _files(self, ids: list[int]) -> dict[int, Native]:
        return Query(self.api, "MediaFiles").by_id(ids)  # it refuses $select

    def _content(self, file_id: int) -> bytes:
        request = Request("GET", f"MediaFiles/DownloadFile(id={file_id})")
        reply = self.api.send(request)
        if reply.status == 404:
            raise Gone(f"the shop's media file {file_id} is missing. Upload the picture again.")
        self.api.require_success(request, reply)
        if not reply.body or "html" in reply.headers.get("content-type", ""):
            raise BadReply(f"{request} was not answered with a file. Check `url`, and any proxy in between.")
        return reply.body

    def _attach(self, product: Native, picture: bytes, links: list[Native], files: dict[int, Native]) -> Native:
        """The link to this picture, which is uploaded unless the product has it."""
        by_file = {link["MediaFileId"]: link for link in links}
        for id_, file in files.items():
            if file.get("Length") == len(picture) and self._content(id_) == picture:
                return by_file[id_]
        # One that we sent before has been scaled down or edited there, so it is overwritten.
        over = next((id_ for id_, file in files.items() if mark_of(picture) in str(file.get("Name"))), None)
        for link in self._upload(upload_of(product, picture, over)):
            if link.get("MediaFileId") == over or link.get("MediaFileId") not in by_file:
                return link
        raise Rejected("the shop dropped the picture without a reason. Check its media settings for size and type.")

    def _upload(self, request: Request) -> list[Native]:
        reply = self.api.send(request)
        self.api.require_success(request, reply)
        links = body.get("value") if isinstance(body := reply.json(), dict) else None
        if not isinstance(links, list) or not all(has_id(link) and "MediaFileId" in link for link in links):
            raise BadReply(f"{request} was not answered with the pictures. Check `url`, and any proxy in between.")
        return links

    def _promote(self, product: Native, link: Native, others: list[Native]) -> None:
        """The former picture stays the main one until it goes, so a second attempt never removes another."""
        former = [other for other in others if other["MediaFileId"] == product["MainPictureId"]]
        limits = [other["DisplayOrder"] - 1 for other in others if other not in former]
        place = min([*limits, *(other["DisplayOrder"] for other in former)], default=link.get("DisplayOrder"))
        for moved in (*former, link):
            if moved.get("DisplayOrder") != place:
                self.api.save(Request("PATCH", f"ProductMediaFiles({moved['Id']})", {"DisplayOrder": place}))
        for gone in former:
            self.api.save(Request("DELETE", f"ProductMediaFiles({gone['Id']})"))

    def _discard(self, file: Native | None) -> None:
        """Only our own uploads, and only to the trash. Failing to tidy up does not undo the write."""
        with suppress(CallFailed):
            if file and ANY_MARK.search(str(file.get("Name"))) and not self._links.among("MediaFileId", [file["Id"]]):
                self.api.send(Request("POST", f"MediaFiles({file['Id']})/DeleteFile", {"permanent": False}))
