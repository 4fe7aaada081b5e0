"""Every setting, typed. Where the library has a frozen class of assumptions, that class is the section."""

import re
from datetime import datetime
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from cyclecap import periods, us_thresholds
from cyclecap.banks.erw_car.risk_weights import Calibration
from cyclecap.banks.erw_car.stress import Peers
from cyclecap.basel.regimes import ASSET_CLASSES
from cyclecap.capital.going_concern.gaussian import Appetites
from cyclecap.config.sources import (
    BankSources,
    Fraction,
    Located,
    NewerReference,
    OneBank,
    Period,
    RateSource,
    Readable,
    Section,
    Services,
    Transitions,
)
from cyclecap.exceptions import suggest
from cyclecap.models.arima.fitting import ModelSpec
from cyclecap.models.prepare import Gaps, Nonpositive, Seasonal
from cyclecap.portfolios import EVERY_SERIES, LATEST
from cyclecap.ratings.worst_case import Assumptions, Substitution
from cyclecap.scenarios.projection import Projection
from cyclecap.seeds import MOST_DRAWS, MOST_PERIODS, MOST_POINTS, MOST_YEARS
from cyclecap.verdict.crisis import DEFAULT_TOLERANCE


def _asset_class(name: str) -> str:
    if name not in ASSET_CLASSES:
        raise ValueError(f"no Basel asset class '{name}'; {suggest(name, ASSET_CLASSES)}")
    return name


def _plain_name(name: str) -> str:
    """It also names folders of the store, and Prefect's deployments and events."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,59}", name):
        fitting = re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-_")[:60] or "retail-book"
        raise ValueError(
            "must start with a letter or digit, and hold up to 60 of those, '-' and '_', with no space; "
            f'write "{fitting}"'
        )
    return name


def _power_of_two(number: int) -> int:
    if number & (number - 1):
        raise ValueError("must be a power of two")
    return number


def _exposure(value: Any, as_amount: ValidatorFunctionWrapHandler) -> Any:
    if value == LATEST:
        return value
    try:
        if (amount := as_amount(value)) > 0:
            return amount
    except ValidationError:
        pass
    raise ValueError(f'must be an amount greater than 0, or "{LATEST}" to follow the balances; not {value!r}')


def _whole_file(value: Any) -> Any:
    """A portfolio that is just "latest" holds every series that has balances."""
    return {EVERY_SERIES: LATEST} if value == LATEST else value


def _star_follows(units: dict[str, Any]) -> dict[str, Any]:
    if units.get(EVERY_SERIES, LATEST) != LATEST:
        raise ValueError(f'"{EVERY_SERIES}" stands for every other series, and can only be "{LATEST}"')
    return units


Exposure = Annotated[float | Literal["latest"], WrapValidator(_exposure)]
Portfolio = Annotated[dict[str, Exposure], BeforeValidator(_whole_file), AfterValidator(_star_follows)]
AssetClass = Annotated[str, AfterValidator(_asset_class)]
Levels = Annotated[list[Fraction], Field(min_length=1), AfterValidator(lambda levels: sorted(set(levels)))]
Points = Annotated[int, Field(ge=64, le=MOST_POINTS), AfterValidator(_power_of_two)]
Share = Annotated[float, Field(ge=0, le=1)]


HELD_LIMITS = {"min_verdict", "min_headroom", "min_held_coverage", "min_leverage_ratio"}


class Prepare(Section):
    start: Period | None = None
    end: Period | None = None
    seasonal: Seasonal = "auto"
    nonpositive: Nonpositive = "exclude"
    floor: float = Field(1e-6, gt=0, le=0.01)
    gaps: Gaps = "skip"

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and periods.parse(self.start).first_month > periods.parse(self.end).last_month:
            raise ValueError(f"the window starts ({self.start}) after it ends ({self.end})")
        return self


class PooledModel(Section):
    enabled: bool = True
    like: dict[str, str] = Field(default_factory=dict)
    limits: bool = False
    backtest: bool = True

    @model_validator(mode="after")
    def _is_on_if_used(self) -> Self:
        if self.limits and not self.enabled:
            raise ValueError("limits cannot apply to the pooled figures while enabled = false; set limits = false too")
        return self


class Coverage(Section):
    levels: Levels = Field(default_factory=lambda: [0.99, 0.999])
    capital: dict[str, list[Fraction]] = Field(default_factory=dict)
    target_ratings: list[str] = Field(default_factory=list)


class Detail(Section):
    series: list[str] = Field(default_factory=list)
    max_series: int = Field(50, ge=0)


class Simulation(Section):
    seed: int = Field(0, ge=0)
    points: Points = 256
    horizons: list[Annotated[int, Field(ge=1, le=MOST_PERIODS)]] = Field(default_factory=list)


class Bootstrap(Section):
    draws: int = Field(200, ge=0, le=MOST_DRAWS)
    confidence: Fraction = 0.9


class Backtest(Section):
    min_periods: int = Field(40, ge=12)
    levels: Levels = Field(default_factory=lambda: [0.95, 0.99, 0.999])


class BaselTerms(Section):
    asset_class: AssetClass
    lgd: float = Field(gt=0, le=1)
    maturity_years: float = Field(2.5, gt=0)
    turnover_eur_m: float | None = None
    ltv: float | None = None
    rating: str | None = None
    collateral: str | None = None


class Basel(Section):
    level: Fraction = 0.999
    terms: dict[str, BaselTerms] = Field(default_factory=dict)

    def given_terms(self) -> dict[str, dict[str, Any]]:
        """Each series' terms, as the library takes them."""
        return {name: entry.model_dump(exclude_none=True) for name, entry in self.terms.items()}


class Sensitivity(Section):
    interest_rates: list[Share] = Field(default_factory=lambda: [0.03, 0.06])
    recovery_shift: Share = 0.1
    substitutions: list[Substitution] = Field(default_factory=list)


class Confidence(Section):
    appetites: Appetites = Appetites()
    years: int = Field(3, ge=2, le=MOST_YEARS)
    points: Points = 8192


class StressClass(Section):
    series: str | None = None
    basel_class: AssetClass | None = None
    pd: Share | None = None
    pd_pit: Share | None = None
    pd_stress: Share | None = None
    lgd: Annotated[float, Field(gt=0, le=1)] | None = None
    lgd_stress: Annotated[float, Field(gt=0, le=1)] | None = None
    maturity_years: Annotated[float, Field(gt=0)] | None = None


class Stress(Section):
    level: Fraction = 0.999
    years: int = Field(1, ge=1, le=5)
    classes: dict[str, StressClass] = Field(default_factory=dict)
    bank_specific: bool = True
    peers: Peers = "size"
    calibration: Calibration = Calibration()
    backtest_years: int = Field(5, ge=1)


class Held(Section):
    capital: float
    allowance: float = Field(0, ge=0)
    assets: Annotated[float, Field(gt=0)] | None = None
    pre_provision_income: float | None = None
    noncurrent: Annotated[float, Field(ge=0)] | None = None
    past_due: Annotated[float, Field(ge=0)] | None = None
    loan_growth: Annotated[float, Field(gt=-1)] | None = None
    as_of: Period | None = None

    @property
    def amounts(self) -> dict[str, float]:
        """The figures that are given, by their keys."""
        return self.model_dump(exclude_none=True, exclude={"as_of"})

    @model_validator(mode="before")
    @classmethod
    def _bare_amount(cls, value: Any) -> Any:
        return value if isinstance(value, dict | cls) else {"capital": value}


class Crisis(Section):
    tolerance: Fraction = DEFAULT_TOLERANCE


class Scenario(Readable):
    name: Literal["baseline", "severely-adverse", "2008", "actual"] = "severely-adverse"
    file: Located | None = None
    history: Located | None = None
    projection: Projection = Projection()
    feeds_stress: bool = False

    @model_validator(mode="after")
    def _stress_takes_the_bundled_history(self) -> Self:
        if self.feeds_stress and self.history:
            raise ValueError("feeds_stress works with the bundled history only; leave out one of the two")
        return self

    @property
    def for_stress(self) -> str | None:
        """The file or the name that the bank stress test takes its losses from, if it does."""
        return (self.file or self.name) if self.feeds_stress else None

    @property
    def files(self) -> list[str]:
        """The files that it names."""
        return [file for file in (self.file, self.history) if file]


class Limits(Section):
    min_verdict: Literal["watch", "enough"] | None = None
    min_headroom: float | None = None
    min_held_coverage: Fraction | None = None
    min_leverage_ratio: Fraction | None = None
    min_downturn_coverage: Fraction | None = None
    max_capital: Fraction | None = None
    max_capital_increase: Annotated[float, Field(ge=0)] | None = None
    webhook: Annotated[str, Field(pattern=r"^https?://")] | None = Field(None, exclude=True)  # often holds a secret
    notify: list[str] = Field(default_factory=list, exclude=True)  # likewise


class Schedule(Section):
    cron: str = "0 6 10 3,6,9,12 *"
    timezone: str = "America/New_York"
    poll_minutes: float = Field(360, ge=0.05)
    timeout_minutes: float = Field(360, ge=0.05)

    def last_due(self, before: datetime) -> datetime:
        from cronsim import CronSim

        return next(CronSim(self.cron, before.astimezone(ZoneInfo(self.timezone)), reverse=True))

    @model_validator(mode="after")
    def _readable(self) -> Self:
        try:
            if len(self.cron.split()) != 5:
                raise ValueError("it needs five fields")
            self.last_due(datetime.now())
        except Exception as error:  # cronsim and zoneinfo each have their own
            raise ValueError(
                f"'{self.cron}' in '{self.timezone}' is not a cron line in a known time zone ({error})"
            ) from None
        return self


class Execution(Section):
    store: Located | None = None
    runner: Literal["local", "dask"] = "local"
    dask_address: str | None = None
    chunk_size: int = Field(2500, ge=1)  # tasks overlap, and each holds its chunk in memory
    signing_key: Located | None = None


class Settings(Section):
    name: Annotated[str, AfterValidator(_plain_name)] = "default"
    rates: list[RateSource] = Field(default_factory=list)
    prepare: Prepare = Field(default_factory=Prepare)
    model: ModelSpec = ModelSpec()
    pooled: PooledModel = Field(default_factory=PooledModel)
    coverage: Coverage = Field(default_factory=Coverage)
    detail: Detail = Field(default_factory=Detail)
    portfolios: dict[str, Portfolio] = Field(default_factory=dict)
    held: dict[str, Held] = Field(default_factory=dict)
    margins: dict[str, Annotated[float, Field(gt=-1, lt=1)]] = Field(default_factory=dict)
    currency: str = Field("", max_length=4)
    reference: NewerReference = Field(default_factory=NewerReference)
    outside_us: bool | None = None
    bank: OneBank | None = None
    crisis: Crisis = Field(default_factory=Crisis)
    scenario: Scenario = Field(default_factory=Scenario)
    simulation: Simulation = Field(default_factory=Simulation)
    bootstrap: Bootstrap = Field(default_factory=Bootstrap)
    backtest: Backtest = Field(default_factory=Backtest)
    basel: Basel = Field(default_factory=Basel)
    transitions: Transitions | None = None
    worst_case: Assumptions = Assumptions()
    sensitivity: Sensitivity = Field(default_factory=Sensitivity)
    confidence: Confidence = Field(default_factory=Confidence)
    banks: BankSources | None = None
    stress: Stress = Field(default_factory=Stress)
    limits: Limits = Field(default_factory=Limits)
    schedule: Schedule = Field(default_factory=Schedule)
    services: Services = Field(default_factory=Services)
    execution: Execution = Field(default_factory=Execution)

    @model_validator(mode="after")
    def _has_data(self) -> Self:
        if not (self.rates or self.transitions or self.banks or self.bank):
            raise ValueError(
                "no data is named; add [[rates]], [transitions], [banks] or [bank]. `cyclecap init` writes an example"
            )
        if self.coverage.target_ratings and not self.transitions:
            raise ValueError("coverage.target_ratings needs a [transitions] section")
        if unknown := [name for name in self.held if name not in self.portfolios]:
            raise ValueError(f"[held] names no portfolio '{unknown[0]}'; {suggest(unknown[0], self.portfolios)}")
        limited = set(self.limits.model_dump(exclude_none=True))
        if (on_held := sorted(limited & HELD_LIMITS)) and not (self.held or self.bank):
            raise ValueError(f"limits.{on_held[0]} needs the capital that is held: add [held] or [bank]")
        if not self.rates and limited - HELD_LIMITS:
            raise ValueError("limits apply to the capital of loss-rate series, but there are no [[rates]]")
        if not self.rates and (any(self.named_series.values()) or self.pooled.like):
            raise ValueError("series are named, but there are no [[rates]]")
        return self

    @property
    def named_series(self) -> dict[str, list[str]]:
        """The series that each setting names, which are always analysed in detail. `pooled.like` does not count."""
        return {
            "detail.series": self.detail.series,
            "portfolios": [unit for held in self.portfolios.values() for unit in held if unit != EVERY_SERIES],
            "coverage.capital": list(self.coverage.capital),
            "basel.terms": list(self.basel.terms),
            "model.orders": list(self.model.orders),
        }

    @property
    def has_scenario(self) -> bool:
        """Whether a book or a bank is taken through the economy's path."""
        return bool(self.held or self.bank)

    @property
    def is_outside_us(self) -> bool:
        """As `outside_us` says; if that is not set, whether the currency is given and is not the US dollar."""
        return us_thresholds.is_outside_us(self.outside_us, self.currency)

    @property
    def default_rate_lgds(self) -> dict[str, dict[str, float]]:
        """By source, the loss given default of those that hold default rates."""
        return {source.key: source.lgd for source in self.rates if source.lgd}

    @property
    def held_against_losses(self) -> dict[str, float]:
        """By portfolio, its capital plus its allowance, since what it needs includes its expected loss."""
        return {book: given.capital + given.allowance for book, given in self.held.items()}

    def resolved(self) -> dict[str, Any]:
        """As a manifest records them, with every default filled in and no secret."""
        return self.model_dump(mode="json")
