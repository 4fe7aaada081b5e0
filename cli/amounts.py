"""Amounts of money as people type them on a command line."""

import re

from cyclecap.exceptions import InputError

_SCALES = {"": 1.0, "k": 1e3, "m": 1e6, "mm": 1e6, "mn": 1e6, "b": 1e9, "bn": 1e9}
_AMOUNT = re.compile(r"([-+−]?)[$€£]?((?:\d{1,3}(?:[,_]\d{3})+|\d+)(?:\.\d+)?(?:e[-+]?\d{1,2})?|\.\d+) ?([a-z]*)")


def amount(option: str, text: str) -> float:
    """Such as 50m, 1.2bn, 50,000,000 or 5e7. `option` is named in the error."""
    match = _AMOUNT.fullmatch(text.strip().lower())
    if match is None or match[3] not in _SCALES:
        raise InputError(f"{option} takes an amount, such as 50m, 1.2bn or 50000000; not '{text}'")
    size = float(f"{float(re.sub('[,_]', '', match[2])) * _SCALES[match[3]]:.15g}")
    return -size if match[1] in ("-", "−") else size


def by_series(option: str, pairs: list[str] | None) -> dict[str, float]:
    """From SERIES=AMOUNT. Amounts for one series add up."""
    found: dict[str, float] = {}
    for pair in pairs or ():
        series, _, text = (part.strip() for part in pair.rpartition("="))
        if not series:
            raise InputError(f"{option} '{pair}' is not SERIES=AMOUNT, as in construction=50m")
        found[series] = found.get(series, 0.0) + amount(option, text)
    return found
