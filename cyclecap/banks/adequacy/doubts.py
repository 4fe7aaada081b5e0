"""Which banks' rows can be assessed, and what in them contradicts itself."""

import numpy as np
import pandas as pd

from cyclecap.banks.adequacy.loss_history import BankLossHistory, lenders_at
from cyclecap.exceptions import InputError, listed
from cyclecap.notes import Kind, note

_AGREES = (0.5, 2.0)  # the reported leverage ratio over Tier 1's share of assets; the first is of average assets
_MOST_LOANS = 1.25  # over assets, which are net of the allowance
_HIGHEST_MEAN_LOSS = 0.25  # a year


def assessable(rows: pd.DataFrame, quarter: str, cert: str | None) -> pd.DataFrame:
    """The rows of the quarter for the banks that can be assessed. The bank asked about must be among them."""
    now, reporting = lenders_at(rows, quarter), int((rows["period"] == quarter).sum())
    if cert is not None and not (now["cert"] == cert).any():
        raise InputError(
            f"bank {cert} reports no loans, assets or Tier 1 capital in {quarter}, so there is nothing to assess"
        )
    if now.empty:
        raise InputError(f"no bank reports loans, assets and Tier 1 capital in {quarter}")
    if cert is None and len(now) < reporting:
        left_out = f"{reporting - len(now)} of {reporting}"
        note(Kind.SKIPPED, "banks", f"{left_out} report no loans or no Tier 1 capital, and are left out")

    if "lacks_loans" not in now or (lacking := now[now["lacks_loans"]]).empty:  # an older run did not record it
        return now
    for bank in lacking.itertuples():
        if bank.cert == cert or len(lacking) == len(now):
            raise InputError(
                f"bank {bank.cert} has a blank {listed(str(bank.blank_fields).split())} in {quarter}, though it had "
                "such loans before. A blank is not taken for zero; fill it in, with 0 if the loans are gone"
            )
    if cert is None:
        blank = f"a blank in {quarter} for a type of loan that they had before, so they are left out"
        note(Kind.SUSPECT, "banks", f"{listed(lacking['cert'])} have {blank}; fill it in, with 0 if the loans are gone")
    return now[~now["lacks_loans"]].reset_index(drop=True)


def note_doubts(now: pd.DataFrame, history: BankLossHistory) -> None:
    """Notes what is blank or does not agree in the rows of the banks that are assessed."""
    quarter = now["period"].iloc[0]

    def say(kind: Kind, concerns: pd.Series, message: str) -> None:
        if concerns.any():
            certs = now["cert"][concerns]
            note(kind, f"bank{'s' * (len(certs) > 1)} {listed(certs, 3)}", message)

    blank = now.get("blank_fields", pd.Series("", now.index))
    for fields in filter(None, blank.unique()):
        say(
            Kind.SUSPECT, blank == fields, f"the blank {listed(fields.split())} of {quarter} counts as zero; fill it in"
        )
    say(Kind.ASSUMED, now["noncurrent"].isna(), "NCLNLS is blank or absent, so loss cover leaves out noncurrent loans")

    agreement = (
        now["leverage_ratio"].where(now["leverage_ratio"] != 0) * now["assets"] / now["tier1"].where(now["tier1"] != 0)
    )
    disagrees = "the leverage ratio RBC1AAJ is not within a factor of two of RBCT1J over ASSET; check their scales"
    say(Kind.SUSPECT, agreement.notna() & ~agreement.between(*_AGREES), disagrees)
    say(Kind.SUSPECT, now["loans"] > _MOST_LOANS * now["assets"], "LNLSGR is more than ASSET; check their scales")
    mean_loss = 4 * np.nansum(history.rates, axis=1) / np.maximum(history.usable, 1)
    unheard_of = f"charge-offs average over {_HIGHEST_MEAN_LOSS:.0%} of loans a year, as hardly any bank's have"
    say(Kind.SUSPECT, pd.Series(mean_loss > _HIGHEST_MEAN_LOSS, now.index), f"{unheard_of}; check their scale")
