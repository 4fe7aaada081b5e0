"""Settings that say where the data comes from."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationInfo,
    field_validator,
    model_validator,
)

from cyclecap import periods, sample
from cyclecap.exceptions import suggest
from cyclecap.io.parsing.files import File
from cyclecap.io.parsing.options import Frequency, ReadOptions
from cyclecap.io.readers.banks.fdic_fields import PORTFOLIOS
from cyclecap.io.readers.losses.amounts import Basis
from cyclecap.io.readers.losses.rates import Losses, Unit, read_losses
from cyclecap.io.readers.ratings.by_year import YearlyUnit
from cyclecap.io.readers.ratings.matrices import MatrixUnit
from cyclecap.portfolios import EVERY_SERIES
from cyclecap.ratings.estimate import Method
from cyclecap.ratings.rebuild import Rebuild

WINDOWS_PATHS = "a backslash in double quotes starts an escape; write a Windows path with /, or in single quotes"
FDIC_VARIABLE, FRED_VARIABLE = "CYCLECAP_FDIC_URL", "CYCLECAP_FRED_URL"


def _located(path: str, info: ValidationInfo) -> str:
    """Relative to the config file."""
    if re.search(r"[\x00-\x1f]", path):
        raise ValueError(f"{path!r} holds a control character, since {WINDOWS_PATHS}")
    if path.startswith(sample.PREFIX) or "://" in path or not info.context:
        return path
    return str(info.context["folder"] / Path(path).expanduser())


Located = Annotated[str, AfterValidator(_located)]
Period = Annotated[
    str, Field(coerce_numbers_to_str=True), AfterValidator(lambda text: periods.label(*periods.parse(text)))
]
Fraction = Annotated[float, Field(gt=0, lt=1)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Readable(Section):
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    sheet: str | None = None
    header_row: Annotated[int, Field(ge=1)] | None = None
    last_row: Annotated[int, Field(ge=1)] | None = None
    columns: dict[str, str | list[str]] = Field(default_factory=dict)
    where: dict[str, Annotated[str, Field(coerce_numbers_to_str=True)]] = Field(default_factory=dict)
    multiplier: dict[str, float] = Field(default_factory=dict)
    year_to_date: bool | None = None
    year_starts: Annotated[int, Field(ge=1, le=12)] | None = None
    frequency: Frequency | None = None
    balances_sheet: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @property
    def options(self) -> ReadOptions:
        return ReadOptions(**{name: getattr(self, name) for name in Readable.model_fields})


class InputFile(Readable):
    file: Located


class RateSource(Readable):
    file: Located | None = None
    fdic: list[str] = Field(default_factory=list)
    fred: Annotated[str, Field(pattern=r"^[A-Z0-9_]+$")] | None = None
    balances: Located | None = None
    unit: Unit | None = None
    basis: Basis | None = None
    series: list[str] = Field(default_factory=list)
    name: str | None = None
    adjusted: bool | list[str] = False
    lgd: dict[str, Annotated[float, Field(gt=0, le=1)]] | None = None

    @field_validator("lgd", mode="before")
    @classmethod
    def _bare_lgd(cls, value: Any) -> Any:
        return value if value is None or isinstance(value, dict) else {EVERY_SERIES: value}

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if sum(map(bool, (self.file, self.fdic, self.fred))) != 1:
            raise ValueError("give exactly one of file, fdic and fred")
        for portfolio in set(self.fdic) - set(PORTFOLIOS):
            raise ValueError(f"the FDIC has no portfolio '{portfolio}'; {suggest(portfolio, PORTFOLIOS)}")
        if self.fdic and (self.unit or self.series or self.name or self.balances or self.lgd):
            raise ValueError("unit, series, name, balances and lgd do not apply to an fdic source")
        return self

    def read(self, file: File, balances: File | None) -> Losses:
        """Its file, and any file of balances, as these settings describe them."""
        described = self.model_dump(include={"unit", "series", "name", "basis", "lgd"})
        return read_losses(file, **described, balances=balances, options=self.options)

    @property
    def key(self) -> str:
        """The source's name in manifests and vintages."""
        return self.file or (
            f"fred:{self.fred}" if self.fred else f"fdic:{self.basis or 'gross'}:{','.join(self.fdic)}"
        )


class MatrixFile(InputFile):
    unit: MatrixUnit | None = None
    repair: bool = False


class HistoryFile(InputFile):
    method: Method = "cohort"
    scale: list[str] = Field(default_factory=list)
    default_rating: str | None = None
    last_year: int | None = None


class DefaultRateFile(InputFile):
    unit: YearlyUnit | None = None


class RecoveryFile(InputFile):
    column: str | None = None


class Transitions(Section):
    matrices: MatrixFile | None = None
    history: HistoryFile | None = None
    default_rates: DefaultRateFile | None = None
    recoveries: RecoveryFile | None = None
    recessions: InputFile | None = None
    rebuild: Rebuild = "span"
    fold: bool = False
    all_years: bool = False

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.matrices is None) == (self.history is None):
            raise ValueError("give exactly one of matrices and history")
        return self

    @property
    def files(self) -> list[str]:
        return [
            entry.file
            for entry in (self.matrices, self.history, self.default_rates, self.recoveries, self.recessions)
            if entry
        ]


class BankSources(Readable):
    files: list[Located] = Field(default_factory=list)
    download: bool = False
    as_of: Period | None = None
    failures: InputFile | None = None

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if bool(self.files) == self.download:
            raise ValueError("give either files or download = true")
        return self


class OneBank(Readable):
    who: Annotated[str, Field(coerce_numbers_to_str=True)] | None = None
    rows: list[Located] = Field(default_factory=list)
    as_of: Period | None = None
    state: Annotated[str, StringConstraints(pattern=r"^[A-Za-z]{2}$", to_upper=True)] | None = None
    level: Fraction = 0.999

    @model_validator(mode="after")
    def _can_be_downloaded(self) -> Self:
        if not self.rows and self.who is not None and not (self.who.isascii() and self.who.isdigit()):
            raise ValueError("without rows, `who` is a certificate number; `cyclecap init --bank NAME` looks it up")
        if self.as_of and periods.parse(self.as_of).per_year != 4:
            raise ValueError(f"as_of must be a quarter, such as 2007Q4, not {self.as_of}")
        return self


class NewerReference(Section):
    industry: Located | None = None
    download: bool | None = None


class Services(Section):
    fdic_url: str = Field(
        default_factory=lambda: os.environ.get(FDIC_VARIABLE) or "https://api.fdic.gov/banks",
        pattern=r"^https?://[^@?]+$",
        validate_default=True,
    )
    fred_url: str = Field(
        default_factory=lambda: os.environ.get(FRED_VARIABLE) or "https://fred.stlouisfed.org/graph/fredgraph.csv",
        pattern=r"^https?://[^@?]+$",
        validate_default=True,
    )
    api_key_variable: str = "FDIC_API_KEY"
    timeout_seconds: float = Field(60, gt=0)
    retries: int = Field(4, ge=0, le=10)
    backoff_seconds: float = Field(2, ge=0)
    page_size: int = Field(10_000, ge=1, le=10_000)
