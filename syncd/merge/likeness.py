"""Whether two rows that share no key look like one firm: by name, phone and street. It never links them.

"Nur Market MChJ" comes down to the words "nur" and "market", and so does its spelling in Cyrillic. To compare a row
with a few others and not with all, each gets a handful of *traits*, of which a slip of the pen spoils only some.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

from anyascii import anyascii
from rapidfuzz import fuzz
from rapidfuzz.distance import OSA

from syncd.model.entities import Values

_LEGAL_FORMS = frozenset(
    """srl srls spa snc sas sapa scarl scrl coop soc ditta gmbh mbh ag kg ohg ug gbr ek ltd limited llc llp inc corp co
    company plc sa sarl sasu eurl cie sl slu ltda lda cv bv nv ab as oy aps doo dooel ad szr str sztr sro kft zrt sp zoo
    ooo oao zao pao ao ip chp too tov mchj mchzh xk yatt qk aj uk""".split()  # noqa: SIM905
)
_LITTLE_WORDS = frozenset(("e", "et", "y", "und", "and", "i", "the", "di", "de"))  # or "&", or nothing at all
_STREET_WORDS = frozenset(
    "via viale piazza corso street st road rd avenue ave av rue str strasse ul ulica ulitsa kochasi d dom n no".split()  # noqa: SIM905
)
# What the usual ways of writing Cyrillic, umlauts and the like in Latin letters disagree about.
_SOUNDS = {
    "shch": "s",
    "sch": "s",
    "dzh": "z",
    "sh": "s",
    "ch": "k",
    "zh": "z",
    "dj": "z",
    "kh": "h",
    "x": "h",
    "ph": "f",
    "ts": "k",
    "c": "k",
    "q": "k",
    "w": "v",
    "y": "i",
    "j": "i",
    "ae": "a",
    "oe": "o",
    "ue": "u",
    "ye": "e",
}
_SOUND = re.compile("|".join(sorted(_SOUNDS, key=len, reverse=True)))
_DOUBLED = re.compile(r"([a-z])\1+")
_WORD = re.compile(r"[a-z]+|[0-9]+")
_INITIALS = re.compile(r"\b(?:[a-z](?:\. ?|/|$| (?=[a-z]\b))){2,}")  # s.r.l., d. o. o., a/s
_PHONE_DIGITS = 7  # the end of a number, which no way of dialling changes
_MOST_WORDS = 4
_ENDS = (2, 6)  # letters. The short ones forgive more, and the long ones are still rare in a large table


@dataclass(frozen=True, slots=True)
class Name:
    words: tuple[str, ...]
    marks: frozenset[str]  # numbers and single letters, which tell "Nur market 2" from "Nur market 3"
    spelling: str  # its letters as they were typed, in which one slip is one edit

    @property
    def letters(self) -> str:
        return "".join(self.words)


@dataclass(frozen=True, slots=True)
class Looks:
    name: Name
    phone: str
    street: Name


def looks_of(values: Values, label: str) -> Looks:
    name, phone, street = (str(values.get(field) or "") for field in (label, "phone", "street"))
    return Looks(_name(name, _LEGAL_FORMS), _phone(phone), _name(street, _STREET_WORDS))


def plain_name(name: str) -> str:
    plain = _name(name, _LEGAL_FORMS)
    return " ".join((*plain.words, *sorted(plain.marks)))


def traits_of(looks: Looks) -> set[str]:
    """Two look-alikes nearly always share one that few others have."""
    words, letters = sorted(looks.name.words[:_MOST_WORDS]), looks.name.letters
    all_but_one = ("".join((*words[:at], *words[at + 1 :], "-", word[0])) for at, word in enumerate(words))
    of_name = {end for size in _ENDS for end in (f"{letters[:size]}-", f"-{letters[-size:]}")}
    of_name.update(sorted(words, key=len)[-3:])
    of_name |= {*all_but_one} if len(words) > 1 else set()
    marks = "".join(sorted(mark for mark in looks.name.marks if mark.isdigit()))
    traits = {trait[:40] + marks[:20] for trait in of_name} if letters or marks else set()
    if looks.street.words and looks.street.marks:
        traits.add(f"@{max(looks.street.words, key=len)[:6]}{min(looks.street.marks)[:10]}")
    return traits | ({f"#{looks.phone[-_PHONE_DIGITS:]}"} if looks.phone else set())


def evidence_for(one: Looks, other: Looks, is_guest: bool = False) -> list[str]:
    """What the two have in common, if that is enough to ask a person. A phone alone is not: it may be the agent's.

    For a guest, a name alone is not either.
    """
    name = _likeness(one.name, other.name)
    phone = bool(one.phone and other.phone) and (one.phone.endswith(other.phone) or other.phone.endswith(one.phone))
    street = bool(one.street.marks or len(one.street.words) > 1) and _likeness(one.street, other.street) is not None
    if not name and (phone or street) and _is_related(one.name, other.name):
        name = "related name"
    found = [name, "same phone" if phone else None, "same street" if street else None]
    is_enough = (name and (phone or street)) if is_guest else (name or (phone and street))
    return [sign for sign in found if sign] if is_enough else []


def _likeness(one: Name, other: Name) -> str | None:
    if not (one.words or one.marks):
        return None
    if one.marks == other.marks and (one.letters == other.letters or sorted(one.words) == sorted(other.words)):
        return "same name"
    if one.marks != other.marks:  # a stray letter may be a slip, and a different one is none
        differing = one.marks ^ other.marks
        if any(mark.isdigit() for mark in differing) or not (one.marks < other.marks or other.marks < one.marks):
            return None
    short, long = sorted((one, other), key=lambda name: len(name.letters))
    slips = sum(max(len(one.spelling), len(other.spelling)) >= size for size in (5, 9, 16))
    spellings = [(one.spelling, other.spelling), (one.letters, other.letters)]
    spellings.append(("".join(sorted(one.words)), "".join(sorted(other.words))))
    is_misspelt = any(OSA.distance(*pair, score_cutoff=slips) <= slips for pair in spellings)
    is_cut = len(short.words) > 1 and len(short.letters) >= 9 and long.letters.startswith(short.letters)
    is_part = len(short.words) > 1 and set(short.words) < set(long.words)
    return "similar name" if short.words and (is_misspelt or is_cut or is_part) else None


def _is_related(one: Name, other: Name) -> bool:
    """Enough at one address: "Corner" and "Corner shop". Two stalls in one market, with their numbers, are not."""
    if one.marks and other.marks and one.marks != other.marks:
        return False
    return fuzz.token_set_ratio(" ".join(one.words), " ".join(other.words)) >= 80


@lru_cache(maxsize=8192)
def _name(text: str, noise: frozenset[str]) -> Name:
    text = re.sub("['`]", "", anyascii(text[:200].replace("№", " ")).lower())
    words = _WORD.findall(_INITIALS.sub(lambda initials: re.sub(r"\W", "", initials[0]) + " ", text))
    typed = [word for word in words if word not in noise] or words
    words = [word for word in typed if word not in _LITTLE_WORDS] or typed
    marks = frozenset(word.lstrip("0") or "0" for word in words if word.isdigit() or len(word) == 1)
    sounds = (_SOUND.sub(lambda sound: _SOUNDS[sound[0]], word) for word in words if word.isalpha() and len(word) > 1)
    return Name(tuple(_DOUBLED.sub(r"\1", sound) for sound in sounds), marks, "".join(filter(str.isalpha, typed)))


def _phone(text: str) -> str:
    """The first of several, without what is dialled before it."""
    digits = re.sub("[^0-9]", "", re.split("[,;]", text)[0].replace("(0)", "")).lstrip("0")
    return digits if len(digits) >= _PHONE_DIGITS and len(set(digits[-_PHONE_DIGITS:])) > 1 else ""
