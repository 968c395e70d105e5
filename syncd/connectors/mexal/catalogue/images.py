"""Articles' images. Mexal tells only the day on which one changed, so each is known by the hash of its bytes."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from syncd.connectors.gate import Gate
from syncd.connectors.mexal.api.errors import NotFound
from syncd.connectors.mexal.api.handlers import ReadOnlyHandler, coded_row
from syncd.connectors.mexal.api.session import in_parallel, record_path
from syncd.connectors.mexal.api.values import DAY, text_of, year_of
from syncd.connectors.mexal.catalogue.products import ARTICLES, Articles, only_products
from syncd.connectors.spool import Spool, in_one_page_or_more
from syncd.model.errors import BadReply, Rejected
from syncd.model.rows import Page, Resource, Row

_KINDS = {"img_art_disp": "immagine", "img_cat_disp": "immagine-catalogo", "img_icona_disp": "icona"}  # best first
_FLAGGED = Resource(ARTICLES, frozenset({"tipologia", "dt_variaz_img", *_KINDS}))


class ImageHash(NamedTuple):
    kind: str
    changed: str
    taken: str
    digest: str


class ImageHashes:
    """Kept in blocks of codes that differ only in their last two characters, so a page of articles needs few."""

    def __init__(self, gate: Gate, dataset: str) -> None:
        self._gate = gate
        self._name = f"images {dataset}"

    def around(self, codes: Collection[str]) -> dict[str, ImageHash]:
        """All that are in the blocks of these codes."""
        if together := self._gate.recall(self._name):  # as an earlier release kept them
            self.store({code: ImageHash(*entry) for code, entry in together.items()}, before={})
            self._gate.remember(self._name, None)
        blocks = (self._gate.recall(name) or {} for name in set(map(self._block_of, codes)))
        return {code: ImageHash(*entry) for block in blocks for code, entry in block.items()}

    def store(self, hashes: Mapping[str, ImageHash], before: Mapping[str, ImageHash]) -> None:
        """`hashes` holds whole blocks, of which those that have changed are written."""
        blocks: dict[str, dict[str, list[str]]] = defaultdict(dict)
        for code, entry in hashes.items():
            blocks[self._block_of(code)][code] = list(entry)
        for name in {self._block_of(code) for code, entry in hashes.items() if entry != before.get(code)}:
            self._gate.remember(name, blocks[name])

    def _block_of(self, code: str) -> str:
        return f"{self._name} like {code[:-2]}"


class Images(ReadOnlyHandler):
    def __init__(self, articles: Articles, gate: Gate) -> None:
        super().__init__(articles.session, articles.search)
        self._articles = articles
        self._hashes = ImageHashes(gate, self.settings.dataset)

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        # All pages first, since a list's token would not outlive the downloads.
        listed = self._articles.read(_FLAGGED, None, None)
        pictured = Spool((row.id, row) for page in listed for row in page.rows if _kind(row))
        for articles in in_one_page_or_more(pictured.values()):
            yield Page(self._rows(articles))

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        return self._rows(self._articles.fetch(_FLAGGED, ids))

    def download(self, code: str) -> bytes:
        for article in filter(_kind, self._articles.fetch(_FLAGGED, [code])):
            return self._bytes(article)
        raise Rejected(f"article {code} no longer has an image.")

    def _rows(self, articles: Sequence[Row]) -> list[Row]:
        today = self.session.now.strftime(DAY)
        pictured = [article for article in only_products(articles) if _kind(article)]
        known = self._hashes.around([article.id for article in pictured]) if pictured else {}
        taken = in_parallel(lambda article: self._hash(article, known.get(article.id), today), pictured)
        hashes = {article.id: entry for article, entry in zip(pictured, taken, strict=True) if entry}
        self._hashes.store(known | hashes, before=known)
        return [coded_row(code, {"codice": code, "image": entry.digest}) for code, entry in hashes.items()]

    def _hash(self, article: Row, known: ImageHash | None, today: str) -> ImageHash | None:
        kind, changed = _kind(article), text_of(article.data, "dt_variaz_img")
        if known and known[:2] == (kind, changed) and _is_final(known, today):
            return known
        try:
            return ImageHash(kind, changed, today, hashlib.sha256(self._bytes(article)).hexdigest()[:24])
        except NotFound:
            return None
        except (Rejected, BadReply):  # one bad image must not hide the others; sending it will name the cause
            return ImageHash(kind, "", "", known.digest if known else f"unread {changed}")

    def _bytes(self, article: Row) -> bytes:
        reply = self.session.call("GET", record_path(ARTICLES, article.id, f"/allegati/{_kind(article)}"))[0]
        if not reply.body or reply.headers.get("Content-Type", "").startswith(("text/", "application/json")):
            raise BadReply(f"the answer for the image of {article.id} is no image. Check any proxy in between.")
        return reply.body


def _kind(article: Row) -> str:
    return next((kind for flag, kind in _KINDS.items() if article.data[flag] == "S"), "")


def _is_final(known: ImageHash, today: str) -> bool:
    """On the day of a change, another may follow unannounced. Without any date, a hash lasts for a day."""
    return known.taken > known.changed if year_of(known.changed) else known.taken == today
