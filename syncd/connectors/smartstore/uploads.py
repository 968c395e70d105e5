"""A picture as the multipart request that SaveFiles takes, under a name that tells its content."""

import re
from hashlib import sha256

from syncd.connectors.smartstore.api import Request
from syncd.model.errors import Rejected
from syncd.model.rows import Native

_KINDS = {
    rb"\xff\xd8": ("jpg", "image/jpeg"),
    rb"\x89PNG": ("png", "image/png"),
    rb"GIF8": ("gif", "image/gif"),
    rb"(?s)RIFF.{4}WEBP": ("webp", "image/webp"),
}
ANY_MARK = re.compile(r"-sy[0-9a-f]{12}")


def mark_of(picture: bytes) -> str:
    """The shop keeps no hash and scales large pictures down, so only the name shows what was sent."""
    return f"-sy{sha256(picture).hexdigest()[:12]}"


def upload_of(product: Native, picture: bytes, over: int | None = None) -> Request:
    if not (kind := next((kind for start, kind in _KINDS.items() if re.match(start, picture)), None)):
        raise Rejected("the file is no JPEG, PNG, GIF or WebP picture. Replace it where it came from.")
    stem = re.sub(r"[^a-z0-9]+", "-", str(product["Sku"] or "").lower())[:60].strip("-") or product["Id"]
    boundary = sha256(picture).hexdigest()
    disposition = f'form-data; name="file"; filename="{stem}{mark_of(picture)}.{kind[0]}"'
    disposition += f'; fileId="{over}"' if over else ""
    head = f"--{boundary}\r\nContent-Disposition: {disposition}\r\nContent-Type: {kind[1]}\r\n\r\n"
    body = head.encode() + picture + f"\r\n--{boundary}--\r\n".encode()
    return Request("POST", f"Products({product['Id']})/SaveFiles", body, f"multipart/form-data; boundary={boundary}")
