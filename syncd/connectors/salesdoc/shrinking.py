"""Makes an image one that setPhoto takes."""

from io import BytesIO

from PIL import Image, ImageOps

from syncd.model.errors import Rejected

MAX_BYTES = 100_000  # the smaller reading of "100 KB"
MAX_PIXELS = 50_000_000
_TAKEN = ("JPEG", "PNG", "GIF")
_OPENED = (*_TAKEN, "WEBP", "AVIF", "BMP", "TIFF")  # not all that Pillow knows: some formats start other programs
_LONGEST_SIDE = 1600
_TOO_LARGE = f"the image has more than {MAX_PIXELS // 1_000_000} million pixels. Use a smaller one."


def fitted(file: bytes) -> bytes:
    """The file itself, if it fits."""
    try:
        with Image.open(BytesIO(file), formats=_OPENED) as image:
            if image.width * image.height > MAX_PIXELS:
                raise Rejected(_TOO_LARGE)
            image.draft(None, (_LONGEST_SIDE, _LONGEST_SIDE))
            image.load()
            if image.format in _TAKEN and len(file) <= MAX_BYTES:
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
            if file.tell() <= MAX_BYTES:
                return file.getvalue()
        side = max(image.size) * 3 // 4
        image.thumbnail((side, side))
