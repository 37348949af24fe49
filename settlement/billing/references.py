"""What a bank line's text names: invoices, by numbers that can be nothing else, and participants."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable

_FLAGS = re.ASCII | re.IGNORECASE
_ENDS = r"(?![a-z\d]|[-/.,:]\d|-[a-z]\b)"
"""A number that goes on is a date, an amount or a part of another code."""
_NO_DATE = r"(?!\W?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:[a-z]{0,6})\b(?<!market))"
_ONE = rf"(?:0\d{{5}}(?![\d]|[.,]\d\d?\b|[-/]\d)|\d{{1,9}}{_ENDS}{_NO_DATE})"
_AFTER_ITS_WORD = re.compile(
    rf"(?<![a-z])(?:inv|invoices?|advices?)[\W_]*(?:(?:nos?|nr|num|numbers?)\W*)?"
    rf"({_ONE}(?:(?:\s*(?:[,;&+]|and|to|or)\s*)+#?{_ONE})*)",
    _FLAGS,
)
_AS_PRINTED = re.compile(rf"(?<![a-z\d])(?<![a-z\d]-)(?<!\d[/.,])(\d{{6}}){_ENDS}", _FLAGS)
_BETWEEN_TWO = re.compile(r"(?<=\b0\d{5})[-/,](?=0\d{5}\b)", _FLAGS)
_CHEQUE = r"che(?:ck|que)|chk|chq|ck"
_OF_SOMETHING_ELSE = re.compile(
    rf"\b(?:{_CHEQUE}|account|acct|a/c|card|po|order|contract|customer|trace|trn|txn|transaction|id|batch|seq|serial|"
    r"slip|date|eed|conf|confirmation|branch|loan|policy|ticket|payout)\W*(?:(?:no|nr|num|number)\W*)?\d+",
    _FLAGS,
)
_LEGAL_FORM = re.compile(r"(\W+(llc|llp|lp|inc|ltd|limited|corp|corporation|co|company|plc|gmbh|sa))+\W*$", re.I)
_SHORTEST_NAME = 3

SAYS_UNSETTLED = re.compile(r"\b(return(ed)?|reversal|reversed|rejected|declined|pending|nsf|chargeback)\b", _FLAGS)


def called_invoices(reference: str) -> set[int]:
    """The numbers that the text itself calls invoices, as in "INV-42" or "invoices 6 and 14"."""
    lists = _AFTER_ITS_WORD.findall(_BETWEEN_TWO.sub(" and ", reference))
    return {int(digits) for found in lists for digits in re.findall(r"\d+", found)}


def numbers_in(reference: str) -> set[int]:
    """Those, any that is printed like an invoice's, as 000042, and one that is the whole of a text."""
    rest = _OF_SOMETHING_ELSE.sub(" ", _BETWEEN_TWO.sub(" and ", reference))
    numbers = called_invoices(reference)
    if re.search(rf"\b({_CHEQUE})\b", rest, _FLAGS):  # The cheque's own number may stand apart from its word.
        return numbers
    texts = [text.strip() for text in reference.split("|")]
    alone = [text for text in texts if re.fullmatch(r"\d{1,9}", text, re.ASCII) and text in rest]
    printed = _AS_PRINTED.findall(rest)
    return numbers | set(map(int, printed if numbers or printed else alone))


class Names:
    """Finds participants in a text, by their codes and their names."""

    def __init__(self, participants: Iterable[tuple[str, str]]) -> None:
        self._codes: dict[str, set[str]] = defaultdict(set)
        for code, name in participants:
            for spelling in (code, _LEGAL_FORM.sub("", name)):
                if len(key := self._key(spelling)) >= _SHORTEST_NAME and not key.isdigit():
                    self._codes[key].add(code)
        longest_first = sorted(self._codes, key=len, reverse=True)
        either = "|".join(r"[\W_]+".join(map(re.escape, key.split())) for key in longest_first) or "(?!)"
        self._pattern = re.compile(rf"(?<![^\W_])(?:{either})(?![^\W_])", re.IGNORECASE)

    @staticmethod
    def _key(text: str) -> str:
        return " ".join(re.findall(r"[^\W_]+", text.lower()))

    def named_in(self, text: str) -> list[Collection[str]]:
        """For each name in the text, the codes of those who bear it."""
        return [self._codes[self._key(name)] for name in self._pattern.findall(text)]

    def without(self, text: str) -> str:
        """So that "FIR-000006" is not taken for some other code."""
        return self._pattern.sub("~ ", text)
