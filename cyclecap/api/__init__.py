"""The public API, on pandas objects. Every rate, probability and capital is a fraction."""

from cyclecap.api.bank import bank_capital
from cyclecap.api.fitted_rates import FittedRates, fit_rates
from cyclecap.api.going_concern import confidence_capital
from cyclecap.api.scenario import scenario_losses
from cyclecap.api.stress import stress_test
from cyclecap.api.year import capital_backtest, compare_models, year_capital
from cyclecap.banks.erw_car.risk_weights import Calibration
from cyclecap.basel.capital import basel_capital
from cyclecap.capital.going_concern.gaussian import Appetites
from cyclecap.capital.going_concern.solver import TwoPeriodLosses, horizon_values, market_values, solvency_capital
from cyclecap.io.parsing.options import ReadOptions
from cyclecap.io.readers.exposures import read_exposures
from cyclecap.io.readers.losses.rates import read_rates
from cyclecap.io.readers.ratings.by_year import read_default_rates
from cyclecap.io.readers.ratings.matrices import read_matrices
from cyclecap.models.arima.fitting import ModelSpec
from cyclecap.models.base import FittedSeries, History, LossModel
from cyclecap.models.paths import SeriesPaths
from cyclecap.models.pooled.model import Pooled
from cyclecap.models.vasicek import Vasicek
from cyclecap.ratings.estimate import matrices_from_history
from cyclecap.ratings.rebuild import annual_matrices
from cyclecap.ratings.worst_case import Assumptions, worst_case
from cyclecap.scenarios.projection import Projection

__all__ = [
    "Appetites",
    "Assumptions",
    "Calibration",
    "FittedRates",
    "FittedSeries",
    "History",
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
