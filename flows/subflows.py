"""The links of the chain. Each names its steps, in any order: what they read and write decides when they run.

A subflow finds the run's settings and earlier tables in the store, and returns the names of the tables that it adds.
"""

from prefect import flow

from cyclecap.flows.engine.steps import run_steps
from cyclecap.runtime.run import RunRef
from cyclecap.tasks import adequacy, arima_books, arima_series, erw_car, going_concern, pooled, ratings
from cyclecap.tasks.books import weigh_books
from cyclecap.tasks.headline import trace_losses
from cyclecap.tasks.ingest import ingest_banks, ingest_rates, ingest_transitions
from cyclecap.tasks.loss_models import registry_steps
from cyclecap.tasks.next_questions import find_capacity, tabulate_checks
from cyclecap.tasks.reference import date_reference, ingest_reference


@flow(flow_run_name="ingest-{run.id}")
def ingest(run: RunRef) -> list[str]:
    """Read loss rates, rating transitions, banks and the reference data from their raw files, and weigh each book."""
    return run_steps(
        run,
        ingest_rates,
        ingest_transitions,
        ingest_banks,
        adequacy.ingest_bank_rows,
        ingest_reference,
        date_reference,
        weigh_books,
    )


@flow(flow_run_name="fit-{run.id}")
def fit(run: RunRef) -> list[str]:
    """Fit a loss model to each series, and test it."""
    return run_steps(
        run,
        arima_series.prepare_series,
        arima_series.fit_series,
        arima_series.diagnose_series,
        arima_books.select_detail,
        arima_books.backtest_series,
    )


@flow(flow_run_name="year-capital-{run.id}")
def year_capital(run: RunRef) -> list[str]:
    """Find one year's capital under the pooled model and any other, and test whether it would have held."""
    return run_steps(run, pooled.select_pooled, pooled.describe_pooled, *registry_steps().of_a_year)


@flow(flow_run_name="quantiles-{run.id}")
def quantiles(run: RunRef) -> list[str]:
    """Find each period's loss distribution and its quantiles."""
    return run_steps(
        run,
        arima_series.condition_losses,
        arima_series.take_quantiles,
    )


@flow(flow_run_name="worst-case-{run.id}")
def worst_case(run: RunRef) -> list[str]:
    """Rebuild the rating history, and find the capital that its worst years needed."""
    return run_steps(
        run,
        ratings.rebuild_years,
        ratings.find_worst_case,
        ratings.vary_worst_case,
        ratings.describe_history,
        ratings.trace_buffers,
    )


@flow(flow_run_name="triplets-{run.id}")
def triplets(run: RunRef) -> list[str]:
    """Find the capital of each series and portfolio, its coverage triplet, and how uncertain it is."""
    return run_steps(
        run,
        arima_series.assess_capital,
        arima_books.assess_given_capital,
        arima_books.target_ratings,
        arima_books.assess_portfolios,
        arima_books.bootstrap_capital,
        arima_books.vary_window,
    )


@flow(flow_run_name="basel-{run.id}")
def basel(run: RunRef) -> list[str]:
    """Find the coverage triplet of Basel's capital, under the paper's model."""
    return run_steps(run, arima_books.ARIMA.basel)


@flow(flow_run_name="confidence-capital-{run.id}")
def confidence_capital(run: RunRef) -> list[str]:
    """Find the capital that keeps a lender a going concern."""
    return run_steps(
        run,
        going_concern.tabulate_confidence,
        arima_books.ARIMA.confidence,
        going_concern.solve_rating_confidence,
    )


@flow(flow_run_name="bank-stress-test-{run.id}")
def bank_stress_test(run: RunRef) -> list[str]:
    """Stress each bank, and set the ranking beside the banks that failed."""
    return run_steps(
        run,
        erw_car.build_scenarios,
        erw_car.stress_each_bank,
        erw_car.backtest_banks,
    )


@flow(flow_run_name="scenario-{run.id}")
def scenario(run: RunRef) -> list[str]:
    """Turn a macroeconomic path into losses, and roll each portfolio's and the bank's capital through it."""
    return run_steps(
        run,
        adequacy.project_losses,
        adequacy.project_capital,
        adequacy.assess_crisis,
        adequacy.project_bank_losses,
        adequacy.assess_bank,
    )


@flow(flow_run_name="headline-{run.id}")
def headline(run: RunRef) -> list[str]:
    """Gather what each book and bank needs and holds into the tables that the run leads with."""
    return run_steps(run, *registry_steps().headline, trace_losses, tabulate_checks, find_capacity)
