"""How much capital a loan book needs through a whole credit cycle, and whether Basel's is enough.

The names in `__all__` are the public API; docs/api.md describes them. They load on first use, and none loads Prefect.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cyclecap.exceptions import CyclecapError, CyclecapWarning, InputError

if TYPE_CHECKING:
    from cyclecap.api import (
        Appetites,
        Assumptions,
        Calibration,
        FittedRates,
        FittedSeries,
        History,
        LossModel,
        ModelSpec,
        Pooled,
        Projection,
        ReadOptions,
        SeriesPaths,
        TwoPeriodLosses,
        Vasicek,
        annual_matrices,
        bank_capital,
        basel_capital,
        capital_backtest,
        compare_models,
        confidence_capital,
        fit_rates,
        horizon_values,
        market_values,
        matrices_from_history,
        read_default_rates,
        read_exposures,
        read_matrices,
        read_rates,
        scenario_losses,
        solvency_capital,
        stress_test,
        worst_case,
        year_capital,
    )
    from cyclecap.planning.stored_run import open_run

__all__ = [
    "Appetites",
    "Assumptions",
    "Calibration",
    "CyclecapError",
    "CyclecapWarning",
    "FittedRates",
    "FittedSeries",
    "History",
    "InputError",
    "LossModel",
    "ModelSpec",
    "Pooled",
    "Projection",
    "ReadOptions",
    "SeriesPaths",
    "TwoPeriodLosses",
    "Vasicek",
    "annual_matrices",
    "bank_capital",
    "basel_capital",
    "capital_backtest",
    "compare_models",
    "confidence_capital",
    "fit_rates",
    "horizon_values",
    "market_values",
    "matrices_from_history",
    "open_run",
    "read_default_rates",
    "read_exposures",
    "read_matrices",
    "read_rates",
    "scenario_losses",
    "solvency_capital",
    "stress_test",
    "worst_case",
    "year_capital",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'cyclecap' has no attribute '{name}'")
    return getattr(import_module("cyclecap.planning.stored_run" if name == "open_run" else "cyclecap.api"), name)


def __dir__() -> list[str]:
    return list(__all__)
