"""A scenario's losses over whole years, as the point-in-time and stress losses of ERW-CAR."""

import pandas as pd

from cyclecap.exceptions import InputError
from cyclecap.io.parsing.files import File
from cyclecap.notes import collect_notes, note
from cyclecap.reference.data import ReferenceData
from cyclecap.scenarios.losses import losses_in_scenario

_AS_IT_STANDS = (
    "Such options are for `cyclecap scenario`, and the stress test takes none: give it a file of one table, with the "
    "columns quarter, unemployment, house_prices and commercial_property_prices, and a row of starting levels"
)


def pit_and_stress_losses(scenario: File, as_of: str, years: int, reference: ReferenceData) -> pd.DataFrame:
    """Each loan type's loss in the baseline's first year, and in the scenario's worst run of `years`.

    Args:
        scenario: As for `scenario_losses`.
        as_of: The quarter that both start from.
        years: The length of the run. It may start in any quarter, and each loan type has its own.
        reference: What the losses are modelled on.

    Returns:
        A row a loan type, by name, with the fractions `loss_pit` and `loss_stress`.
    """

    def losses_in(path: File) -> pd.DataFrame:
        losses = losses_in_scenario(path, reference, as_of=as_of, with_band=False)
        return losses.pivot(index="quarter", columns="series", values="loss")

    with collect_notes() as made:
        baseline = losses_in("baseline")
        try:
            stressed = losses_in(scenario)
        except InputError as error:
            raise InputError(f"{error}. {_AS_IT_STANDS}") from None
    if 4 * years > len(stressed):
        raise InputError(f"the scenario has {len(stressed)} quarters, too few for a stress of {years} years")
    for entry in dict.fromkeys(made):  # the two share their notes on the fit
        note(entry.kind, entry.subject, entry.message)
    return pd.DataFrame({"loss_pit": baseline.head(4).sum(), "loss_stress": stressed.rolling(4 * years).sum().max()})
