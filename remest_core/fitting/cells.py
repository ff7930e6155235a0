"""What the cells and column names of a packet log mean."""

import re
from decimal import Decimal

# Words that say by themselves whether the packet was lost.
OUTCOME_WORDS = dict.fromkeys(["nack", "nak", "lost", "dropped", "fail", "failed", "failure", "timeout"], True)
OUTCOME_WORDS |= dict.fromkeys(["ack", "acked", "ok", "received", "delivered", "success"], False)
# Words for 1 and 0, with those of spreadsheets in other languages.
FLAG_WORDS = dict.fromkeys(["true", "t", "yes", "y", "wahr", "vrai", "verdadero", "vero", "waar"], 1)
FLAG_WORDS |= dict.fromkeys(["false", "f", "no", "n", "falsch", "faux", "falso", "onwaar"], 0)

_NAME_MEANS_LOST = OUTCOME_WORDS | dict.fromkeys(["loss", "drop", "error", "err", "missed", "missing", "erased"], True)
_NAME_MEANS_LOST |= dict.fromkeys(["acknowledged", "recv", "rx", "successful"], False)
_FILLER = {"packet", "pkt", "frame", "is", "was", "flag", "bool"}
_SEQUENCE_NAME = re.compile(
    r".*(fcnt|seq|framec(ou)?nt|packetc(ou)?nt).*|counter|cnt|sn|(frame|packet|pkt|msg)(no|nr|num|number|id)?"
)
_NUMBER = re.compile(r"[+-]?\d[\d.,' ]*([eE][+-]?\d{1,2})?|0[xX][0-9a-fA-F]+")


def kind_of(cell: str) -> str | None:
    word = _bare(cell).lower()
    if word in OUTCOME_WORDS:
        return "outcome"
    return "flag" if word in FLAG_WORDS else "number" if _NUMBER.fullmatch(word) else None


def as_whole(cell: str) -> int | None:
    """A whole number from 0, however a spreadsheet dressed it. None for anything else, and for 1.000 or 1,000."""
    word = _bare(cell).removeprefix("+")
    if len(word) > 30:
        return None
    if word.isascii() and word.isdigit():
        return int(word)
    if re.fullmatch(r"0[xX][0-9a-fA-F]+", word):
        return int(word, 16)
    if re.fullmatch(r"[1-9]\d{0,2}[.,]000", word):
        return None  # one, or a thousand
    if re.fullmatch(r"[1-9]\d{0,2}([ ']\d{3})+", word):
        return int(re.sub(r"\D", "", word))
    if re.fullmatch(r"\d+([.,]\d*)?([eE][+-]?\d{1,2})?", word):
        value = Decimal(word.replace(",", "."))
        return int(value) if value == int(value) else None
    return None


def as_flag(cell: str) -> int | None:
    """1 or 0, from a number or a word such as TRUE."""
    word = _bare(cell).lower()
    value = FLAG_WORDS.get(word, as_whole(re.sub(r"[.,]0+$", "", word)))
    return value if value in (0, 1) else None


def says_lost(cell: str) -> bool | None:
    return OUTCOME_WORDS.get(_bare(cell).lower())


def name_means_lost(name: str) -> bool | None:
    """Whether 1 under this name means lost; None if the name does not settle it, as `no_ack` or `status` don't."""
    words = set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())) - _FILLER
    return _NAME_MEANS_LOST.get(words.pop()) if len(words) == 1 else None


def is_sequence_name(name: str) -> bool:
    return bool(_SEQUENCE_NAME.fullmatch(re.sub(r"[^a-z]", "", name.lower())))


def _bare(cell: str) -> str:
    """Without the marks by which spreadsheets keep a number as text."""
    return cell.lstrip("=").strip("'\"")
