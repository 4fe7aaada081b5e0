"""The pooled model in a run. It starts from the rates as read, so nothing here waits for the paper's model."""

import pandas as pd

from cyclecap.capital.calm_windows import calm_series
from cyclecap.exceptions import InputError, suggest
from cyclecap.model_record import ON_REAL_BANKS
from cyclecap.models.pooled.model import US_TYPE, Pooled
from cyclecap.models.prepare import in_window
from cyclecap.notes import collect_notes
from cyclecap.portfolios import EVERY_SERIES
from cyclecap.reference.data import ReferenceData
from cyclecap.tasks import tables as t
from cyclecap.tasks.model_steps import DETAIL_SETTINGS, detail_window, year_model
from cyclecap.tasks.reference import REFERENCE
from cyclecap.tasks.step import Derived, Frames, step

Like = dict[str, str]
_LIKE = {"like": "pooled.like"}


def _own_references(rates: pd.DataFrame, reference: ReferenceData, like: Like, end: str | None) -> pd.DataFrame:
    """The rates of the run's own series that `like` names as references. A name that is unknown is refused."""
    names, loan_types = rates["series"].unique().tolist(), reference.industry.rates
    known = set(names)
    for series, wanted in like.items():
        if series != EVERY_SERIES and series not in known:
            raise InputError(f"pooled.like names no series '{series}'; {suggest(series, names)}")
        if wanted not in known and wanted.removeprefix(US_TYPE) not in loan_types:
            choices = [*loan_types, *names]
            raise InputError(f"pooled.like names no loan type or series '{wanted}'; {suggest(wanted, choices)}")
    whole = Pooled.among(rates, like, reference_data=reference).references
    if whole is None:
        return pd.DataFrame()
    cut = in_window(whole, None, end)
    if too_late := sorted(set(whole["series"].unique()) - set(cut["series"].unique())):
        raise InputError(f"pooled.like: the reference '{too_late[0]}' has no rates up to {end}, where the window ends")
    return cut


@step(
    reads=(t.RATES, REFERENCE),
    writes=(t.POOLED_RATES, t.POOLED_REFERENCES),
    settings={**_LIKE, **DETAIL_SETTINGS},
    only_if="pooled.enabled",
)
def select_pooled(
    rates: pd.DataFrame,
    reference: ReferenceData,
    like: Like,
    start: str | None,
    end: str | None,
    named: dict[str, list[str]],
    most: int,
) -> Frames:
    """The series that the pooled model analyses in detail, and those of the run's own that others borrow from."""
    own_references = _own_references(rates, reference, like, end)
    return detail_window(rates, start, end, named, most), own_references


def pooled_model(own_references: pd.DataFrame, reference: ReferenceData, like: Like, outside_us: bool) -> Pooled:
    """The model as the run's settings and stored reference data make it."""
    return Pooled.among(own_references, like, outside_us=outside_us, reference_data=reference)


POOLED = year_model(
    Pooled.name,
    "the pooled model",
    Derived(pooled_model, reads=(t.POOLED_REFERENCES, REFERENCE), settings={**_LIKE, "outside_us": "is_outside_us"}),
    t.POOLED_RATES,
    borrows=True,
    caveat=ON_REAL_BANKS,
)


@step(
    reads=(POOLED.unfitted, t.RATES, t.POOLED_RATES),
    writes=(t.POOLED_MODELS, t.POOLED_STATES),
    settings={"start": "prepare.start", "end": "prepare.end"},
)
def describe_pooled(
    model: Pooled, rates: pd.DataFrame, detail: pd.DataFrame, start: str | None, end: str | None
) -> Frames:
    """Each series' reference and lumpiness; and for those in detail, a year's loss from each state of the cycle."""
    with collect_notes():  # the step that finds the capital makes them
        window = in_window(rates, start, end)
        described, (states, _) = model.fit(window).table, model.fit(detail).distributions()
    calm = calm_series(window, model.reference_data.industry)
    return described.assign(calm=described["series"].isin(calm)), states
