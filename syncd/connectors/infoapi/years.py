"""Business years. Every call names one, and the calendar's may not be open yet."""

from collections.abc import Callable
from typing import TypeVar

from syncd.connectors.infoapi.listing import Listing, NoSuchYear
from syncd.connectors.infoapi.options import Archive
from syncd.connectors.infoapi.session import Session

T = TypeVar("T")


class Years:
    """For items and partners, which are the same in every year."""

    def __init__(self, session: Session, listing: Listing) -> None:
        self._session, self._listing = session, listing
        self._open: int | None = None

    def within_any(self, call: Callable[[int], T]) -> T:
        """Makes the call under one year after another until the server knows the year."""
        years = self._candidates()
        for year in years:
            try:
                answer = call(year)
            except NoSuchYear:
                self._open = None
            else:
                self._open = year
                return answer
        raise NoSuchYear(
            f"the ERP has no business year {' or '.join(map(str, years))} (INVALID_YEAR). Open it, or set `year`."
        )

    def for_writing(self, archive: Archive) -> int:
        """One that a read has shown to be open."""

        def tried(year: int) -> int:
            self._listing.probe(archive, year)
            return year

        return self._open if self._open in self._candidates() and self._open else self.within_any(tried)

    def _candidates(self) -> list[int]:
        if self._session.settings.year:
            return [self._session.settings.year]
        now = self._session.this_year
        return sorted([now, now - 1, now + 1], key=lambda year: year != self._open)
