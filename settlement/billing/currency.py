"""The market's currency, and how banks name it and others."""

import re

from portal import currency

_CODES = (
    "USD|EUR|GBP|CAD|MXN|AUD|NZD|CHF|JPY|CNY|HKD|SGD|INR|SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON|BRL|ARS|CLP|COP|PEN|ZAR|KRW|"
    "TWD|THB|PHP|IDR|MYR|ILS|AED|SAR|TRY|RUB|UAH|NGN|KES|EGP|XCD|XPF|FJD|JMD|BBD|BSD|TTD|DOP|MUR"
)
_SPELLINGS = {
    "USD": ("US$", "840", "US DOLLAR", "US DOLLARS", "U.S. DOLLAR", "U.S. DOLLARS"),
    "EUR": ("€", "978", "EURO", "EUROS"),
    "GBP": ("£", "826", "POUNDS STERLING"),
    "CAD": ("C$", "CA$", "124", "CANADIAN DOLLAR", "CANADIAN DOLLARS"),
    "AUD": ("A$", "AU$", "AUSTRALIAN DOLLARS"),
    "MXN": ("MX$", "484", "PESO", "PESOS", "MEXICAN PESOS"),
    "JPY": ("¥", "YEN"),
}
_CODE_OF = {spelling: code for code, spellings in _SPELLINGS.items() for spelling in spellings}
_IN_WORDS = "|".join(re.escape(each) for each in sorted(_CODE_OF, key=len, reverse=True) if not each.isdigit())
_NAME = re.compile(rf"(?<![A-Za-z])(?:{_CODES}|(?i:{_IN_WORDS}|USD|EUR|GBP|CAD|MXN))(?![A-Za-z])")


def own() -> str:
    """The ISO 4217 code of the market's currency."""
    return currency.code()


def foreign(spelling: str) -> str:
    """The currency's code, or else its name in capitals. It is empty for the market's own."""
    name = spelling.upper()
    code = _CODE_OF.get(name, name)
    is_own_dollar = name in ("$", "DOLLAR", "DOLLARS") and currency.as_declared("$") == "$"
    is_own = code == own() or is_own_dollar or currency.as_declared(spelling) == "$" != spelling
    return "" if is_own else code


def is_name(text: str) -> bool:
    return bool(_NAME.fullmatch(text)) or text == own()


def named_in(text: str) -> str:
    """The currency that a title, a header or an amount names. Of several, a foreign one counts."""
    return max((_CODE_OF.get(name.upper(), name.upper()) for name in _NAME.findall(text)), key=foreign, default="")


def without_names(text: str) -> str:
    return _NAME.sub("", text)
