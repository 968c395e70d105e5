"""The one photo that a product can have, made small enough for SalesDoc."""

from base64 import b64encode
from collections.abc import Collection, Iterable, Iterator, Sequence
from io import BytesIO

from PIL import Image, ImageOps

from syncd.connectors.contract import write_each
from syncd.connectors.salesdoc.api.handlers import DerivedHandler
from syncd.connectors.salesdoc.api.lists import PRODUCT
from syncd.connectors.salesdoc.api.paging import Listing, Lookup
from syncd.model.errors import BadReply, Rejected
from syncd.model.outcomes import Done, Outcome
from syncd.model.rows import Resource, Row, Write

_MAX_BYTES = 100_000  # the smaller reading of "100 KB"
_MAX_PIXELS = 50_000_000
_TAKEN = ("JPEG", "PNG", "GIF")
_OPENED = (*_TAKEN, "WEBP", "AVIF", "BMP", "TIFF")  # not all that Pillow knows: some formats start other programs
_LONGEST_SIDE = 1600
_TOO_LARGE = f"the image has more than {_MAX_PIXELS // 1_000_000} million pixels. Use a smaller one."


class Images(DerivedHandler):
    def rows(self) -> Iterator[Row]:
        return self._photos(Listing(self._session, PRODUCT, PRODUCT.query()).rows())

    def by_id(self, ids: Collection[str]) -> list[Row]:
        return list(self._photos(Lookup(self._session, PRODUCT).fetch(ids)))

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        return write_each(writes, self._send, at_once=1)

    def download(self, product: str) -> bytes:
        if not (rows := self.by_id({product})):
            raise Rejected(f"the product {product} no longer has a photo.")
        file = self._session.get("getPhoto", {"imageID": rows[0].data["imageID"]}).body
        if not isinstance(file, bytes):
            raise BadReply("getPhoto gave no image. See the server's Integration log.")
        return file

    def _photos(self, products: Iterable[Row]) -> Iterator[Row]:
        photos = ((product.id, product.data.get("imageID")) for product in products)
        return (self._row(id, imageID=photo, image=f"salesdoc {photo}") for id, photo in photos if photo)

    def _send(self, write: Write) -> Outcome:
        if write.file is None:
            raise Rejected("the API cannot remove a photo. Do it by hand.")
        product = self._id_of(write)
        data = {"product": {"SD_id": product}, "imageData": b64encode(fitted(write.file)).decode()}
        answer = self._session.call("setPhoto", {"data": data})
        if not answer.ok:
            raise self._session.failure("setPhoto", answer)
        return Done(product)


def fitted(file: bytes) -> bytes:
    """An image that setPhoto takes: the file itself if it fits, or else a smaller JPEG."""
    try:
        with Image.open(BytesIO(file), formats=_OPENED) as image:
            if image.width * image.height > _MAX_PIXELS:
                raise Rejected(_TOO_LARGE)
            image.draft(None, (_LONGEST_SIDE, _LONGEST_SIDE))
            image.load()
            if image.format in _TAKEN and len(file) <= _MAX_BYTES:
                return file
            return _shrunk(_on_white(ImageOps.exif_transpose(image)))
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise Rejected(_TOO_LARGE) from None
    except Rejected:
        raise
    except Exception:
        raise Rejected(f"the file is damaged, or no image. Use one of: {', '.join(_OPENED)}.") from None


def _on_white(image: Image.Image) -> Image.Image:
    if image.mode.startswith("I;16"):  # converting would clip the values, not scale them
        image = image.convert("I").point(lambda value: value / 256)
    layer = image.convert("RGBA")
    layer.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
    return Image.alpha_composite(Image.new("RGBA", layer.size, "white"), layer).convert("RGB")


def _shrunk(image: Image.Image) -> bytes:
    while True:
        for quality in (85, 70):
            image.save(file := BytesIO(), "JPEG", quality=quality)
            if file.tell() <= _MAX_BYTES:
                return file.getvalue()
        side = max(image.size) * 3 // 4
        image.thumbnail((side, side))
