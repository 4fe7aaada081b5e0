"""Is a bank's capital enough? From the FDIC's rows, for one bank or all, from end to end."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cyclecap import periods
from cyclecap.arrays import Floats
from cyclecap.banks.adequacy import screen
from cyclecap.banks.adequacy.doubts import assessable, note_doubts
from cyclecap.banks.adequacy.in_crisis import banks_in_crisis
from cyclecap.banks.adequacy.income import pre_provision_income
from cyclecap.banks.adequacy.liquidity import securities_and_runs
from cyclecap.banks.adequacy.loss_history import BankLossHistory, first_counted, industry_rates, rows_at
from cyclecap.banks.adequacy.need import capital_needed, shares_of_need
from cyclecap.banks.adequacy.peers import nearest_peers, yearly_history
from cyclecap.banks.adequacy.ratios import RATIOS, leverage_assets, reported_ratios
from cyclecap.banks.finding import assessment_date
from cyclecap.banks.growth import GROWTH_YEARS
from cyclecap.banks.sizes import size_groups
from cyclecap.exceptions import InputError, listed
from cyclecap.io.readers.banks.bank_rows import LOAN_TYPES, LOANS_BY_TYPE
from cyclecap.notes import Kind, note
from cyclecap.reference.coefficients import FIRST_YEAR
from cyclecap.reference.data import ReferenceData
from cyclecap.reference.industry import IndustryLosses
from cyclecap.scenarios.books import loss_factor
from cyclecap.scenarios.projection import Projected, Projection, project
from cyclecap.text import counted
from cyclecap.verdict import capacity, checks, crisis

COLUMNS = [
    *("cert", "name", "loans", "capital_rate", "downturn_capital_rate", "needed", "held", "headroom", "coverage"),
    *("scenario_loss", "min_leverage_ratio", "reverse_multiple"),
    *("rank", "period", "state", "assets", "level", "capital_rate_low"),
    *("capital_rate_high", "next_year_loss", "downturn_coverage", "coverage_sd", "worst_loss", "evidence"),
    *("usable_quarters", "loss_cover", "peer_group", "peers", "percentile", "tier1", "allowance"),
    *("pre_provision_income", *RATIOS, "meets_thresholds", "construction_to_capital"),
    *("property_to_capital", "property_growth", "construction_screen", "property_screen"),
    *(*checks.COLUMNS, *crisis.FIGURES, "crisis_lacks", "meets_minimums", "is_community_bank"),
    *("unrealised_loss", "marked_leverage_ratio", "uninsured_share", "uninsured_deposits", "liquid_assets"),
    *("leverage_assets", "tier1_for_minimums", "tier1_for_thresholds", *capacity.PAYOUT),
]
FEW_PEERS = 20
# The industry's loss rates are mostly the largest banks'. A bank is taken to lose half of them with loans of $100m or
# less, and all of them from $30bn; in between, the share rises with the log of its loans.
_LOANS_AT_SHARE, _SHARE_OF_INDUSTRY = (100e6, 30e9), (0.5, 1.0)


@dataclass(frozen=True)
class Assessment:
    """What `assess_banks` finds. Amounts are dollars, and rates are fractions of loans.

    Attributes:
        banks: A row a bank, weakest first, with the COLUMNS that docs/banks.md describes.
        loan_types: For the one bank asked about, a row a loan type: its `loans`, and its part of what is `needed`.
        path: For that bank, its capital in each quarter of the scenario.
        losses: For that bank, its loss `rate` in each `period`, beside the `industry_rate` of its mix.
        history: With all banks in detail, each one's figures in each of the last ten years.
        peers: Likewise, the banks of any state that are most like each.
    """

    banks: pd.DataFrame
    loan_types: pd.DataFrame = field(default_factory=pd.DataFrame)
    path: pd.DataFrame = field(default_factory=pd.DataFrame)
    losses: pd.DataFrame = field(default_factory=pd.DataFrame)
    history: pd.DataFrame = field(default_factory=pd.DataFrame)
    peers: pd.DataFrame = field(default_factory=pd.DataFrame)


def rows_needed(quarter: str, cert: str | None) -> Callable[[pd.DataFrame], pd.Series]:
    """A test of which rows `assess_banks` looks at: ten years of the banks assessed, and three dates of any others."""
    first, for_the_rank = periods.shifted(first_counted(quarter), -3), _compared_quarters(quarter)

    def is_needed(rows: pd.DataFrame) -> pd.Series:
        in_record = rows["period"].between(first, quarter)  # from a year's start, for figures that add up through it
        return in_record if cert is None else (in_record & (rows["cert"] == cert)) | rows["period"].isin(for_the_rank)

    return is_needed


def _compared_quarters(quarter: str) -> tuple[str, str, str]:
    """The quarter, the end of the year before it, and that from which growth is measured."""
    return quarter, f"{int(quarter[:4]) - 1}Q4", periods.shifted(quarter, -4 * GROWTH_YEARS)


def _standing(
    rows: pd.DataFrame, now: pd.DataFrame, income: pd.Series, quarter: str, industry: IndustryLosses
) -> pd.DataFrame:
    """Each bank's ratios and screens, and where it stands among the others."""
    *_, three_years_before = _compared_quarters(quarter)
    earlier = rows_at(rows, three_years_before, now)
    table = now[["cert", "name", "period", "state", "assets", "loans", "tier1"]].assign(
        allowance=now["allowance"].fillna(0),
        pre_provision_income=income,
        loss_cover=screen.loss_cover(now, earlier, income, quarter, industry),
        peer_group=size_groups(now["assets"]),
    )
    among_peers = table.groupby("peer_group")["loss_cover"]
    table["rank"] = table["loss_cover"].rank(method="min").astype(int)
    table["peers"] = among_peers.transform("size") - 1
    table["percentile"] = (among_peers.rank(method="min") - 1) / table["peers"].where(table["peers"] > 0)
    return pd.concat([table, reported_ratios(now, quarter), screen.concentrations(now, earlier)], axis=1)


def _asked_about(table: pd.DataFrame, cert: str | None, state: str | None) -> pd.Series:
    """Which of the ranked banks are to be assessed: one, or those of every state, whichever is to be shown."""
    if cert is not None:
        is_wanted = table["cert"] == cert
        if (peers := table["peers"][is_wanted].iloc[0]) < FEW_PEERS:
            note(Kind.THIN, f"bank {cert}", f"has only {counted(peers, 'peer')} in the rows, so its rank says little")
        return is_wanted
    if state is not None and not (table["state"] == state).any():
        states = listed(sorted(set(table["state"]) - {""})) or "none"
        raise InputError(f"no bank in the rows is in the state {state}; they name {states}")
    return pd.Series(True, table.index)


def _note_evidence(history: BankLossHistory, now: pd.DataFrame, subject: str, industry: IndustryLosses) -> None:
    def some(count: int) -> str:
        return "" if len(now) == 1 else f"for {count:,} of {len(now):,}, "

    for evidence, kind, message in (
        ("by loan type", Kind.READ, "charge-offs by loan type are used, on today's mix"),
        ("total", Kind.READ, "total charge-offs are used, since the rows have too few quarters by loan type"),
        ("mix alone", Kind.BORROWED, "the loan mix alone is used, since the rows give no quarter's charge-offs"),
    ):
        if count := int((history.evidence == evidence).sum()):
            note(kind, subject, some(count) + message)
    if disturbed := int(history.disturbed.sum()):
        hidden = "where a merger, a jump in loans or a reversal of charge-offs hides the true loss"
        note(Kind.TREATED, subject, f"left out: {counted(disturbed, 'quarter')} {hidden}")
    if count := int(now["types_exceed_total"].sum()):
        note(
            Kind.REPAIRED, subject, f"{some(count)}the loan types add up to more than total loans, and are scaled to it"
        )
    if history.grid.stop > industry.all_loans.stop:
        ends = periods.label(4, industry.last_quarter)
        note(
            Kind.STALE,
            subject,
            f"the industry's loss rates end in {ends}; for the coming year, their last year or their mean stands in",
        )
    if history.grid.stop < 4 * (FIRST_YEAR + 1):
        note(Kind.ASSUMED, subject, f"before {FIRST_YEAR}Q4, the model's coefficients rest on later data, to then")


def _usual_losses(loans: Floats, history: BankLossHistory, industry: IndustryLosses) -> dict[str, Floats]:
    """A year's mean loss on each type: the bank's own, shared out as the industry's falls, and through the cycle."""
    of_the_industry = 4 * loans * np.nanmean(industry_rates(industry, history.grid), axis=1)
    own_total = 4 * loans.sum() * max(np.nanmean(history.rates[0]), 0) if history.usable[0] else np.nan
    own = own_total * of_the_industry / of_the_industry.sum()
    return {"own_yearly_loss": own, "yearly_loss": np.fmax(own, of_the_industry)}


def _one_banks_tables(
    now: pd.DataFrame, history: BankLossHistory, needed: float, level: float, reference: ReferenceData
) -> tuple[pd.DataFrame, pd.DataFrame]:
    cert, loans = now["cert"].iloc[0], now[LOANS_BY_TYPE].to_numpy()[0]
    shares = shares_of_need(now, history.grid, level, reference)[0]
    types = pd.DataFrame(
        {"cert": cert, "series": LOAN_TYPES, "loans": loans, "share": shares, "needed": shares * needed}
    )
    types = types.assign(**_usual_losses(loans, history, reference.industry))
    labels = [periods.label(4, number) for number in history.grid]
    losses = pd.DataFrame(
        {"cert": cert, "period": labels, "rate": history.rates[0], "industry_rate": history.peers_now[0]}
    )
    held_types = types[types["loans"] > 0].sort_values("needed", ascending=False, ignore_index=True)
    return held_types, losses.dropna(subset=["rate", "industry_rate"], how="all").reset_index(drop=True)


def _one_year(table: pd.DataFrame, history: BankLossHistory, level: float, reference: ReferenceData) -> pd.DataFrame:
    """What each bank needs for a year's loss, and the headroom and triplet of what it holds."""
    held = table["tier1"] + table["allowance"]
    figures = capital_needed(history, (held / table["loans"]).to_numpy(), level, reference)
    if len(below := table["cert"][figures["capital_rate"] < figures["worst_loss"]]):
        note(Kind.IMPLAUSIBLE, f"bank {listed(below)}", "the capital needed is below a year's loss in its own record")
    needed = figures["capital_rate"] * table["loans"]
    record = {"evidence": history.evidence, "usable_quarters": history.usable}
    return figures.assign(needed=needed, held=held, headroom=held - needed, level=level, **record)


def _in_scenario(
    table: pd.DataFrame, now: pd.DataFrame, history: BankLossHistory, scenario: pd.DataFrame, terms: Projection
) -> Projected:
    """Each bank loses what banks of its size do on its mix, and more if it has lately lost more than they have."""
    for_its_size = np.interp(np.log(now["loans"]), np.log(_LOANS_AT_SHARE), _SHARE_OF_INDUSTRY)
    positions = table[["tier1", "allowance", "pre_provision_income"]].assign(
        assets=leverage_assets(now),
        loss_factor=for_its_size * loss_factor(history.rates, for_its_size[:, None] * history.peers_then),
    )
    return project(positions, now[LOANS_BY_TYPE].set_axis(LOAN_TYPES, axis=1), scenario, terms)


def _verdicts(table: pd.DataFrame, scenario_threshold: float) -> pd.DataFrame:
    """A need that rests on the loan mix alone is no check of the bank itself."""
    passed = table[["securities", "runs"]].assign(
        minimum=table["meets_minimums"],
        crisis=checks.at_least(table["crisis_headroom"], 0),
        one_year=checks.at_least(table["headroom"].where(table["usable_quarters"] > 0), 0),
        thresholds=table["meets_thresholds"],
        scenario=checks.at_least(table["min_leverage_ratio"], scenario_threshold),
    )
    return checks.judge(passed.astype("boolean"))


def assess_banks(
    rows: pd.DataFrame,
    scenario: pd.DataFrame,
    reference: ReferenceData,
    *,
    who: str | None = None,
    as_of: str | None = None,
    state: str | None = None,
    level: float = 0.999,
    tolerance: float = crisis.DEFAULT_TOLERANCE,
    projection: Projection | None = None,
    in_detail: bool = True,
) -> Assessment:
    """Assess one bank among the others, or all of them. Only a bank's rank depends on the other banks in the rows.

    Args:
        rows: What `read_bank_rows` returns. Only the ten years to the quarter assessed are used.
        scenario: The industry's losses in a scenario from that quarter, as `scenario_losses` returns them.
        reference: The industry's losses, and the models' coefficients.
        who: A certificate number or part of a name; by default every bank.
        as_of: The quarter; by default the last that the bank, or any bank, reports.
        state: Only the banks of this state are returned. Their ranks and peers are among all.
        level: The coverage target for a year's loss.
        tolerance: The chance that the Tier 1 needed for a crisis leaves.
        projection: The assumptions with which capital is rolled through the scenario.
        in_detail: Whether to work out the tables beside `banks`.
    """
    cert, quarter = assessment_date(rows, who, as_of, state)
    rows, terms = rows[rows["period"].between(first_counted(quarter), quarter)], projection or Projection()
    now = assessable(rows, quarter, cert)
    _, last_year_end, _ = _compared_quarters(quarter)
    income = pre_provision_income(now, rows_at(rows, last_year_end, now), quarter, cert)
    table = _standing(rows, now, income.fillna(0), quarter, reference.industry)

    is_wanted = _asked_about(table, cert, state)
    now, table = now[is_wanted].reset_index(drop=True), table[is_wanted].reset_index(drop=True)
    rows, income = rows[rows["cert"].isin(now["cert"])], income[is_wanted].reset_index(drop=True)
    history = BankLossHistory.of(rows, now, reference.industry)
    _note_evidence(history, now, "banks" if cert is None else f"bank {cert}", reference.industry)

    note_doubts(now, history)
    projected = _in_scenario(table, now, history, scenario, terms)
    parts = [
        table,
        _one_year(table, history, level, reference),
        projected.summary[["scenario_loss", "min_leverage_ratio", "reverse_multiple"]].replace(np.inf, np.nan),
        banks_in_crisis(rows, now, income, quarter, reference, tolerance),
        securities_and_runs(now, leverage_assets(now), quarter),
    ]
    table = pd.concat(parts, axis=1)
    table = table.join(_verdicts(table, terms.leverage_threshold))
    as_lenders = table.assign(book=table["cert"], kind="bank")
    table = table.join(capacity.payouts(as_lenders, capacity.check_table(as_lenders, terms.leverage_threshold)))
    banks = table.sort_values(["rank", "cert"], ignore_index=True)[COLUMNS]
    shown = banks if state is None or cert is not None else banks[banks["state"] == state].reset_index(drop=True)
    if not in_detail:
        return Assessment(shown)
    if cert is None:
        past = yearly_history(rows, quarter)
        past_shown, peers = (each[each["cert"].isin(shown["cert"])] for each in (past, nearest_peers(now, banks, past)))
        return Assessment(shown, history=past_shown, peers=peers)

    types, losses = _one_banks_tables(now, history, table["needed"].iloc[0], level, reference)
    return Assessment(banks, types, projected.path().reset_index(drop=True).assign(cert=cert), losses)
