"""The one photo that a product can have."""

from base64 import b64encode
from collections.abc import Collection, Iterable, Sequence

from syncd.connectors.contract import write_each
from syncd.connectors.salesdoc.facets import Facet
from syncd.connectors.salesdoc.kinds import PRODUCT
from syncd.connectors.salesdoc.lookup import Lookup
from syncd.connectors.salesdoc.paging import Listing
from syncd.connectors.salesdoc.shrinking import fitted
from syncd.model.errors import BadReply, Rejected
from syncd.model.outcomes import Done, Outcome
from syncd.model.rows import Row, Write


class Images(Facet):
    def rows(self) -> list[Row]:
        return self._photos(Listing(self._api, PRODUCT, PRODUCT.query()).rows())

    def by_id(self, ids: Collection[str]) -> list[Row]:
        return self._photos(Lookup(self._api, PRODUCT).fetch(ids))

    def write(self, writes: Sequence[Write]) -> list[Outcome]:
        return write_each(writes, self._send, at_once=1)

    def download(self, product: str) -> bytes:
        if not (rows := self.by_id({product})):
            raise Rejected(f"the product {product} no longer has a photo.")
        file = self._api.get("getPhoto", {"imageID": rows[0].data["imageID"]}).body
        if not isinstance(file, bytes):
            raise BadReply("getPhoto gave no image. See the server's Integration log.")
        return file

    def _photos(self, products: Iterable[Row]) -> list[Row]:
        photos = {product.id: product.data.get("imageID") for product in products}
        return [self._row(id, imageID=photo, image=f"salesdoc {photo}") for id, photo in photos.items() if photo]

    def _send(self, write: Write) -> Outcome:
        if write.file is None:
            raise Rejected("the API cannot remove a photo. Do it by hand.")
        product = self._id_of(write)
        data = {"product": {"SD_id": product}, "imageData": b64encode(fitted(write.file)).decode()}
        answer = self._api.call("setPhoto", {"data": data})
        if not answer.ok:
            raise self._api.failure("setPhoto", answer)
        return Done(product)
