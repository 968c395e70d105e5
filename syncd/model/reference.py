"""Our reference: the mark on what syncd creates, naming the row that it came from.

It is SY, the three-character tag of the origin's data, and the origin's id. At most 20 capitals, and no colon.
Where a field holds less, the short form has at most 16. It is the same unless the id has over ten characters.
"""

import base64
import hashlib
import re

PATTERN = re.compile(r"SY[0-9][A-Z2-7]{2}[-.=][A-Z0-9._+=/-]{1,14}")
_AS_IT_IS = re.compile(r"[A-Z0-9._+/-]+")
_LOWER_CASE = re.compile(r"[a-z0-9._+/-]+")


def tag_of(dataset: str) -> str:
    """Depends on where the data lives, and not on what syncd.yaml calls it."""
    letters = _letters(dataset)
    return f"{ord(letters[2]) % 10}{letters[:2]}"


def reference_to(tag: str, remote_id: str, short: bool = False) -> str:
    """The separator says how to read the id back: as it is, in lower case, or not at all, since it is a hash."""
    room = 10 if short else 14
    if len(remote_id) <= room and _AS_IT_IS.fullmatch(remote_id):
        return f"SY{tag}.{remote_id}"
    if len(remote_id) <= room and _LOWER_CASE.fullmatch(remote_id):
        return f"SY{tag}-{remote_id.upper()}"
    return f"SY{tag}={_letters(remote_id)[:room]}"


def _letters(text: str) -> str:
    return base64.b32encode(hashlib.sha256(text.encode()).digest()).decode()
