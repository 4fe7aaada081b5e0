"""Each of the manual's back-test tables, as rows of text. The `*_trial` modules in tests/ do the scoring."""

import io
import subprocess
from collections.abc import Callable

import bank_trial
import lender_trial
import pandas as pd
import verdict_trial
from support import COMMAND, INDUSTRY, shared

import cyclecap

Rows = list[dict[str, object]]
_BANK_ORIGINS = (2002, 2006, 2009, 2014, 2019)
_LENDERS = {
    "FDIC types": "The FDIC's eleven loan types, net",
    "UK": "UK banks' four loan types",
    "holding companies": "32 US holding companies",
    "Moody's": "Moody's default rates times 55%, taken as business loans",
    "business": "Single banks' business loans",
    "credit_cards": "Single banks' credit cards",
    "farmland": "Single banks' farmland",
    "multifamily": "Single banks' apartment buildings",
    "the 1980s": "Whole US banks in the 1980s, gross",
}
_LOAN_TYPES = {
    "all_loans": "All loans",
    "business": "Business",
    "mortgages": "Mortgages",
    "credit_cards": "Cards",
    "individuals": "Other consumer",
    "commercial_real_estate": "Commercial property",
    "construction": "Construction",
}
_MODELS = {"pooled": "Pooled", "arima": "The paper's", "vasicek": "Vasicek's", "basel": "Basel II"}


def _printed(*arguments: object) -> pd.DataFrame:
    done = subprocess.run([*COMMAND, *map(str, arguments), "--format", "csv"], capture_output=True, check=True)
    return pd.read_csv(io.BytesIO(done.stdout))


def _verdicts() -> Rows:
    rows: Rows = []
    for year, found in verdict_trial.by_year_end().iterrows():
        caught = round(found["caught"] * found["failures"])
        rows.append(
            {
                "Verdict at the end of": year,
                "Fitted on": "2006 to 2009" if year < 2000 else "The 1980s",
                "Banks": f"{found['banks']:,.0f}",
                "Called short": f"{found['flagged']:.0%}",
                "Failures": f"{found['failures']:.0f}",
                "Caught": caught,
                "Missed": f"{found['failures'] - caught:.0f}",
                "Share caught": f"{found['caught']:.0%}",
            }
        )
    return rows


def _measures(found: dict[str, str]) -> Rows:
    return [{"Measure": measure, "Result": result} for measure, result in found.items()]


def _verdict_measures() -> Rows:
    skills = {
        f"Brier skill, {name}": verdict_trial.brier_skill(banks) for name, banks in verdict_trial.crises().items()
    }
    today = verdict_trial.judged(2025, only_the_eighties=False)["verdict"].value_counts(normalize=True)
    flagged = verdict_trial.liquidity_flags_at_2026()["either"]
    return _measures(
        {name: f"{skill:.2f}" for name, skill in skills.items()}
        | {
            f"Banks called `{word}` at 2025Q4, on rows without securities": f"{today[word]:.0%}"
            for word in ("short", "enough")
        }
        | {"Banks that fail the check on securities or on runs at 2026Q1": f"{flagged:.1%}"}
    )


def _lenders() -> Rows:
    rows: Rows = []
    for name, words in _LENDERS.items():
        found = lender_trial.scores(name, least_years=1) if name == "the 1980s" else lender_trial.scores(name)
        origins = lender_trial.data_set(name)[1]
        rows.append(
            {
                "Lenders": words,
                "Origins": f"{origins[0]} to {origins[-1]}",
                "Outcomes": f"{found['outcomes']:,}",
                "Losses that exceeded the need": found["beyond"],
                "Pinball loss": f"{found['pinball_bp']:.2f}",
                "Median need": f"{found['median']:.1%}",
            }
        )
    return rows


def _beside_a_flat_rate(year: int, found: dict[str, float], prefix: str) -> dict[str, object]:
    return {
        "Need at the end of": year,
        "Bank-years": f"{found['outcomes']:,}",
        "Losses that exceeded the need": found[f"{prefix}passed"],
        "Its pinball loss": f"{found[f'{prefix}bp']:.2f}",
        "Losses that exceeded the flat rate": found["flat_passed"],
        "The flat rate's pinball loss": f"{found['flat_bp']:.2f}",
        "Median need": f"{found['median']:.1%}",
    }


def _banks_by_total() -> Rows:
    panel = bank_trial.bank_panel()
    return [_beside_a_flat_rate(year, bank_trial.bank_scores(*panel, year), "pooled_") for year in _BANK_ORIGINS]


def _banks_by_mix() -> Rows:
    return [_beside_a_flat_rate(year, bank_trial.mix_scores(year), "") for year in _BANK_ORIGINS]


def _levels() -> Rows:
    types = (word for name in lender_trial.fdic_types() for word in ("--series", name))
    scores = _printed("backtest", INDUSTRY, "--basis", "net", *types).query("test == 'next_year' or level > 0.95")
    return [
        {
            "Test": "The coming year" if row.test == "next_year" else "Each of the next five years",
            "Level": f"{100 * row.level:g}%",
            "Model": _MODELS[row.model],
            "Outcomes": f"{row.outcomes:,}",
            "Losses that exceeded the figure": row.exceedances,
            "Pinball loss": f"{row.pinball_bp:.2f}",
        }
        for row in scores.sort_values(["test", "level"], ascending=[False, True], kind="stable").itertuples()
    ]


def _need_measures() -> Rows:
    moves, gross = lender_trial.steadiness(), lender_trial.gross_over_net()
    books = bank_trial.books_over_totals(every=4)
    types, segments = "the FDIC's loan types", f"{gross['books']:,} small banks' segments"
    return _measures(
        {
            f"Quarterly moves of over 10% in the need of {types}, from 2000Q4": f"{moves['over_10%']:.1%}",
            "The largest of those quarterly moves": f"{moves['largest']:.0%}",
            "The median loan type's need in 2010, over its need in 2006": f"{moves['2010_over_2006']:.2f}",
            f"The need of a book of types over its total's, median of {len(books)} banks": f"{books.median():.2f}",
            f"Those of {segments} whose gross need is over a tenth below the net": f"{gross['under_0.9']:.0%}",
        }
    )


def _ranks() -> Rows:
    names = {"cyclecap": "Loss cover", "capital ratio": "Capital ratio", "Texas ratio": "Texas ratio"}
    names |= {"return on assets": "Return on assets", "construction": "Construction over Tier 1"}
    scores = pd.DataFrame({year: bank_trial.rank_scores(year) for year in range(2000, 2021)}).T

    def cells(areas: pd.Series) -> dict[str, str]:
        return {
            names[name]: f"**{area:.3f}**" if area == areas.max() else f"{area:.3f}" for name, area in areas.items()
        }

    rows: Rows = [
        {
            "At the end of": year,
            "Banks": f"{row['banks']:,.0f}",
            "Failures": f"{row['failures']:.0f}",
            **cells(row[list(names)]),
        }
        for year, row in scores.iterrows()
    ]
    in_the_crisis = cells(scores.loc[2006:2010, list(names)].mean())
    return [*rows, {"At the end of": "Mean of 2006 to 2010", "Banks": "", "Failures": "", **in_the_crisis}]


def _banks_in_scenarios() -> Rows:
    found = {year: verdict_trial.scenario_scores(year) for year in (2000, 2007, 2009, 2014, 2019)}
    return [
        {
            "From the end of": year,
            "Banks": f"{each['banks']:,}",
            "Mean loss projected": f"{each['projected']:.1%}",
            "Mean loss observed": f"{each['lost']:.1%}",
            "Projected, weighted by loans": f"{each['projected_by_loans']:.1%}",
            "Observed, weighted by loans": f"{each['lost_by_loans']:.1%}",
            "Rank correlation": f"{each['rank_correlation']:.2f}",
            "Error in leverage": f"{100 * each['leverage_miss']:.2f}",
            "Error of assuming no change": f"{100 * each['miss_of_no_change']:.2f}",
        }
        for year, each in found.items()
    ]


def _industry_in_scenarios() -> Rows:
    rows: Rows = []
    for start in ("2000Q4", "2007Q4", "2009Q4", "2014Q4", "2019Q4"):
        losses = _printed("scenario", "actual", "--as-of", start).set_index("series").loc[list(_LOAN_TYPES)]
        is_far_off = ~(losses["loss"] / losses["observed"]).between(1 / 3, 3)
        for column, words in (("loss", "Projected"), ("observed", "Observed")):
            cells = (100 * losses[column]).map("{:.2f}".format).str.replace("-", "−")
            marked = cells.mask(is_far_off, "**" + cells + "**").rename(_LOAN_TYPES)
            rows.append({"From": start if column == "loss" else "", "Loss": words, **marked})
    return rows


def _next_quarter() -> Rows:
    rates = cyclecap.read_rates(INDUSTRY)
    scores = cyclecap.fit_rates(rates, start="1991Q1").backtest()
    counts = scores.groupby(["model", "level"])[["exceedances", "expected"]].sum()
    lines = {"Expected": counts["expected"]["arima-normal"]}
    names = {"arima-normal": "ARIMA, normal", "arima-t": "ARIMA, Student's t", "vasicek": "Static Vasicek"}
    lines |= {words: counts["exceedances"][model] for model, words in names.items()}
    return [
        {
            "Losses that exceeded the quantile": words,
            **{f"At {100 * level:g}%": f"{count:.3g}" for level, count in line.items()},
        }
        for words, line in lines.items()
    ]


def _stress_ranks() -> Rows:
    rows: Rows = []
    for year, earlier in ((2007, 2004), (2007, None), (2005, 2002), (2004, None), (2022, None)):
        files = [shared(f"data/banks/call_report_{each}1231.parquet") for each in (earlier, year) if each]
        asked = ["--as-of", f"{year}Q4", "--failures", shared("data/banks/failed_banks.csv")]
        ours, *others = _printed("stress", *files, *asked, "--table", "stress_backtest").itertuples()
        simple = zip(("Capital ratio", "Texas ratio", "Construction over Tier 1"), others, strict=True)
        rows.append(
            {
                "As of": f"{year}Q4",
                "Loan growth from": f"{earlier}Q4" if earlier else "Not used",
                "Failures": ours.failures,
                "ERW-CAR under stress": f"{ours.auc:.3f}",
                "Its standard error": f"{ours.auc_se:.3f}",
                **{name: f"{ranking.auc:.3f}" for name, ranking in simple},
            }
        )
    return rows


TABLES: dict[str, Callable[[], Rows]] = {
    "verdicts": _verdicts,
    "verdict-measures": _verdict_measures,
    "lenders": _lenders,
    "banks-by-total": _banks_by_total,
    "levels": _levels,
    "need-measures": _need_measures,
    "banks-by-mix": _banks_by_mix,
    "banks-in-scenarios": _banks_in_scenarios,
    "ranks": _ranks,
    "industry-in-scenarios": _industry_in_scenarios,
    "next-quarter": _next_quarter,
    "stress-ranks": _stress_ranks,
}
