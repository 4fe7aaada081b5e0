"""What a header or a title says of the figures under it: their scale, their unit and the time that they cover."""

import re

_CURRENCY = r"(?:[$€£¥₹]|usd|eur|gbp|chf|jpy|cny|rmb|inr|sek|nok|dkk|pln|czk|huf|cad|aud|nzd|brl|mxn|zar|krw|hkd|sgd)"
_MILLION = "mn|mm|mln|mio|mil|mkr"
_THOUSANDS = r"thousands?|tausend|milliers|migliaia|\bmiles(?= de (?!millones)|\W*$)|milhares|duizend|\btusen|\btys\."
_THOUSAND = rf"tsd|tkr|t{_CURRENCY}|(?<= )k *$"


def _scale_pattern(words: str, short: str, letter: str) -> str:
    """A scale's words, its abbreviations, and its letter beside a currency or alone in brackets."""
    beside = rf"{_CURRENCY} ?{letter}(?![a-z])|(?<![a-z]){letter} ?{_CURRENCY}|\({letter}\)"
    return rf"{words}|(?<![a-z/]){_CURRENCY}?(?:{short})(?![a-z/])|{beside}"


_SCALES = {
    1e12: _scale_pattern("trillions?", "trn", "tn"),
    1e9: _scale_pattern("billions?|milliarde?[ns]?|miliardi|miles de millones|bilhões", "bn|bln|mrd|mld", "b"),
    1e8: r"(?:(?<![\d$])100|hundred) millions?",
    1e7: r"\bcrores?\b",
    1e6: _scale_pattern(
        "(?<!100 )(?<!hundred )(?<!miles de )(?:millionen|millones|millions?|milioni|milhões)", _MILLION, "m"
    ),
    1e5: r"\blakhs?\b",
    1e3: _scale_pattern(rf"{_THOUSANDS}|(?<![\d,.])['’]?000['’]?s?(?![\d,])", _THOUSAND, "k"),
}
_UNIT_WORDS = r"%|per ?cent(?:age)?|pct"
_YEAR_TO_DATE = r"(?<![a-z])ytd(?![a-z])|year[- _]to[- _]date|cumulative|kumuliert|acumulad[oa]|cumulée?s?"
_NUMBER_WORDS = "two|three|four|five|six|seven|eight|nine|ten|fifteen|twenty|multi"
_ONE_YEAR = r"\b(one|1)[- ]?(year|yr|y)\b|\b(12|twelve)[- ]?(month|m\b)|\bannual\b"
_MOVES = r"(?:\w+ ){0,3}?(?:transition|migration|matri|default|horizon)"
_OTHER_SPAN = (
    rf"\b(?:[2-9]|[12]\d|{_NUMBER_WORDS})[- ]?(?:years?|yr|y)\b(?! average| mean| history| period)(?: {_MOVES}|\W*$)"
    rf"|\b(?:quarterly|monthly|cumulative|(?:[1-9]\d?|one|three|six)[- ]?(?:month|m)) {_MOVES}"
    r"|(?<![$€£])\b(?:(?:[369]|18|24|36|48|60)[- ]?(?:months?|m)|1[- ]month)\W*$"
    r"|\bhorizon\W+(?:[2-9]|10)\W*$"
)
_BRACKETS = r"[(（][^)）]*[)）]|\[[^\]]*\]"


def _plain(text: str) -> str:
    return text.lower().replace("_", " ")


def scales_in(text: str) -> set[float]:
    """The scales that a text names, such as 1e6 for "£m"; 1 for a currency alone in brackets."""
    found = {scale for scale, pattern in _SCALES.items() if re.search(pattern, _plain(text))}
    return found or ({1.0} if re.search(rf"\((in )?({_CURRENCY}|dollars|euros?|pounds)\)", _plain(text)) else set())


def says_percent(text: str) -> bool:
    """Whether it names percent as the unit."""
    return bool(re.search(rf"%|(?<![a-z])({_UNIT_WORDS})(?![a-z])", _plain(text)))


def says_basis_points(text: str) -> bool:
    """Whether it names hundredths of a percent as the unit."""
    return bool(re.search(r"\bbps?\b|basis points?", _plain(text)))


def states_unit(title: str) -> str | None:
    """The one unit, "percent" or "basis points", that a title gives. A figure that it quotes gives none."""
    units = {"percent": _UNIT_WORDS, "basis points": r"bps?\b|basis points"}
    found = [unit for unit, words in units.items() if re.search(rf"(?:\bin |[(\[]|^)(?:{words})", _plain(title))]
    return found[0] if len(found) == 1 else None


def says_trailing_year(text: str) -> bool:
    """Whether it says that each figure sums the year that ends with its period."""
    words = r"\b(?:ttm|ltm|t12m?)\b|\b(?:trailing|rolling|last)[- ](?:(?:12|twelve)[- ]?m|(?:4|four)[- ]?q|year)"
    return bool(re.search(words, _plain(text)))


def says_not_annualised(text: str) -> bool:
    """Whether it says that each rate is for its own period."""
    return bool(re.search(r"\b(?:not |non-|un-?)annuali[sz]ed", _plain(text)))


def says_annualised(text: str) -> bool:
    """Whether it says that each rate is scaled to a year."""
    words = r"(?<![a-z])annuali[sz]ed|annual rate|per annum|\bp\.a\.|\bsaar\b"
    return bool(re.search(words, _plain(text))) and not says_not_annualised(text)


def says_year_to_date(text: str) -> bool:
    """Whether it says that the figures add up through each year."""
    return bool(re.search(_YEAR_TO_DATE, _plain(text)))


def says_total(name: str) -> bool:
    """Whether a series' name means all the loans, and not one kind of them."""
    words = r"(grand |portfolio )?total( (gross )?loans( (and|&) leases)?| portfolio)?|all( loans)?|sum"
    return bool(re.fullmatch(words, " ".join(without_statements(name).lower().split())))


def other_span(text: str) -> str | None:
    """The words in which a title says that rates of default or migration are not for one year."""
    match = re.search(_OTHER_SPAN, _plain(text).strip())
    return match[0].strip() if match and not re.search(_ONE_YEAR, _plain(text)) else None


def without_unit(name: str) -> str:
    """A header without the unit that it ends in: "Baa (%)" is Baa."""
    return re.sub(rf"(?i)(?<=\S)[ ,_]*[(\[]?(?:in )?(?:%|(?<![a-z])(?:{_UNIT_WORDS}|bps))[)\]]?$", "", name)


def without_statements(name: str) -> str:
    """A header without its brackets, scale and currency, and without saying year-to-date."""
    stated = "|".join([_BRACKETS, *_SCALES.values(), _YEAR_TO_DATE, rf"(?<![a-z]){_CURRENCY}(?![a-z])"])
    return re.sub(rf"(?i)(?:\bin )?(?:{stated})", " ", name.replace("_", " "))
