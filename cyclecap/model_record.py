"""What a run records of each loss model, so that its report needs neither the model's code nor a branch for it."""

from dataclasses import dataclass

PAPERS_MODEL = "arima"  # that of Ferrer, Casals and Sotoca (2014), which every run with loss rates fits
ON_REAL_BANKS = "Going into 2008, real banks' losses exceeded such a figure several times as often as it claims."


@dataclass(frozen=True)
class ModelRecord:
    """A row of the table `loss_models`, whose declaration describes each field. An empty name means no such table."""

    model: str
    title: str
    borrows: bool = False
    caveat: str = ""
    capital_table: str = ""
    contributions_table: str = ""
    basel_table: str = ""
    confidence_table: str = ""
    period_table: str = ""
    other_tables: str = ""

    @property
    def tables(self) -> set[str]:
        """The tables that belong to this model alone."""
        shared_kinds = (self.capital_table, self.contributions_table, self.basel_table, self.confidence_table)
        return {*shared_kinds, self.period_table, *self.other_tables.split()} - {""}
