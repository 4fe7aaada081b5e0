"""Getting a run's raw inputs into the store: local files as they are, and downloads as dated vintages."""

import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from cyclecap import periods, sample
from cyclecap.banks.adequacy.loss_history import first_counted
from cyclecap.banks.finding import choose_bank
from cyclecap.banks.growth import GROWTH_YEARS
from cyclecap.config.settings import Settings
from cyclecap.config.sources import OneBank, RateSource, Services
from cyclecap.exceptions import InputError, SourceError
from cyclecap.io.parsing.files import RawFile, load
from cyclecap.io.readers.banks.bulk_files import files_of
from cyclecap.notes import Kind, note
from cyclecap.records import Source
from cyclecap.reference import bundled
from cyclecap.reference.data import FRED_ECONOMY, INDUSTRY_DOWNLOAD, INDUSTRY_FILE
from cyclecap.runtime.new_vintages import Acceptance, Window, keep, note_accepted
from cyclecap.storage import vintages
from cyclecap.storage.store import Record, Store, now, raw_path, sha256
from cyclecap.tasks.adequacy import BANK_ROW_FILES
from cyclecap.tasks.ingest import BANK_FILES, RATE_FILES, TRANSITION_FILES
from cyclecap.tasks.reference import REFERENCE_FILES, SCENARIO_FILES
from cyclecap.tasks.step import Files

if TYPE_CHECKING:
    from cyclecap.io.downloads.http import Client
    from cyclecap.io.downloads.services import Download

BANK_ROWS, BANK_HISTORY = "fdic:banks:", "fdic:bank:"
LATEST_QUARTER, EARLIEST_QUARTER = "fdic:latest-quarter", "fdic:earliest-quarter"
REFERENCE_RETRIES = 1  # nothing waits for the reference data, and the next poll asks again
T = TypeVar("T")


class Fetch(Protocol):
    """A way to make a request, with the client's retries. `name` says what is asked for."""

    def __call__(self, name: str, client: "Client", request: Callable[["Client"], T]) -> T: ...


def fetch_directly(name: str, client: "Client", request: Callable[["Client"], T]) -> T:
    """Make the request here, and let the client do the retrying."""
    return request(client)


def _local_files(settings: Settings) -> Iterator[tuple[str, str]]:
    yield from ((RATE_FILES.name, file) for source in settings.rates for file in (source.file, source.balances) if file)
    yield from ((TRANSITION_FILES.name, file) for file in (settings.transitions.files if settings.transitions else ()))
    yield from ((BANK_ROW_FILES.name, file) for file in (settings.bank.rows if settings.bank else ()))
    yield from ((SCENARIO_FILES.name, file) for file in settings.scenario.files)
    if banks := settings.banks:
        yield from (
            (BANK_FILES.name, file) for file in (*banks.files, *([banks.failures.file] if banks.failures else ()))
        )


def _bank_quarters(quarter: str) -> list[str]:
    return [periods.shifted(quarter, -4 * GROWTH_YEARS), quarter]


def _client(services: Services, keyed: bool, most_retries: int | None = None) -> "Client":
    from cyclecap.io.downloads.http import Client

    key = os.environ.get(services.api_key_variable, "").strip() if keyed else ""
    retries = services.retries if most_retries is None else min(services.retries, most_retries)
    return Client(services.timeout_seconds, retries, services.backoff_seconds, key or None)


def _named(name: str, error: SourceError) -> str:
    return str(error) if name in str(error) else f"{name}: {error}"


def find_bank(services: Services, who: str, as_of: str | None = None, state: str | None = None) -> str:
    """The certificate number of the one bank that a name means, asking the FDIC; among those of a date, if given."""
    from cyclecap.io.downloads.services import institutions_at, institutions_named

    if who.isascii() and who.isdigit():
        return str(int(who))
    client, url = _client(services, keyed=True), services.fdic_url
    if as_of is None:
        return choose_bank(who, institutions_named(client, url, who, services.page_size), "the FDIC's register", state)
    quarter = periods.label(*periods.parse(as_of))
    banks = institutions_at(client, url, quarter, services.page_size)
    return choose_bank(who, banks, f"the FDIC's rows of {quarter}", state)


class Gathering:
    """One visit to a config's sources. One that fails holds back no other, and its last vintage stands in for it.

    Args:
        settings: Name the sources.
        store: Keeps them.
        key: Signs each vintage; only vintages that it has signed are then taken from the store.
        fetch: Makes each request.
        accept: The doubtful downloads that the operator accepts.
        keeps_current: Whether to ask for newer reference data even if the config names no download of its own.

    Attributes:
        failures: The error of each source that failed, by its name.
        reference_failures: The same for the reference data, without which a run can go on.
    """

    def __init__(
        self,
        settings: Settings,
        store: Store,
        key: Any = None,
        fetch: Fetch = fetch_directly,
        accept: Acceptance | None = None,
        keeps_current: bool = False,
    ) -> None:
        self.settings, self.store, self.key, self.fetch = settings, store, key, fetch
        self.accept, self.keeps_current = accept or Acceptance(), keeps_current
        self.failures: dict[str, str] = {}
        self.reference_failures: dict[str, str] = {}
        self._offline = False

    def raise_failures(self) -> None:
        """Raises `SourceError` if any source has failed."""
        if self.failures:
            raise SourceError("\n".join(self.failures.values()))

    def _failed(self, name: str, error: SourceError) -> None:
        self.failures[name] = _named(name, error)

    def _last(self, name: str) -> Record | None:
        vintage = vintages.last(self.store, name)
        if vintage is None and self._offline:
            raise InputError(f"{name} has not been downloaded; run `cyclecap sync`, or leave out --offline")
        if vintage is not None and not vintages.is_trusted(self.store, vintage, self.key):
            raise InputError(
                f"the last vintage of {name} is not signed with the key; `cyclecap sync` makes one that is"
            )
        return vintage

    def _latest(
        self, name: str, request: Callable[["Client"], "Download"], is_fdic: bool = True, window: Window = (None, None)
    ) -> Record | None:
        if not self._offline:
            try:
                download = self.fetch(name, _client(self.settings.services, keyed=is_fdic), request)
                return keep(self.store, download, self.key, window, self.accept)
            except SourceError as error:
                self._failed(name, error)
        return self._last(name)

    def _rates(self, source: RateSource) -> Record | None:
        from cyclecap.io.downloads.services import fred_series, industry_rates

        services, prepare = self.settings.services, self.settings.prepare

        def request(client: "Client") -> "Download":
            if source.fred:
                return fred_series(client, services.fred_url, source.key, source.fred, source.unit)
            return industry_rates(client, services.fdic_url, source.key, source.fdic, source.basis or "gross")

        return self._latest(source.key, request, not source.fred, (prepare.start, prepare.end))

    def bank_rows(self, quarter: str, is_history: bool = False) -> Record | None:
        """The latest vintage of every insured bank's row for a quarter."""
        from cyclecap.io.downloads.services import bank_rows

        if periods.parse(quarter).per_year != 4:
            raise InputError(f"bank rows are by quarter, such as 2007Q4, not {quarter}")
        label, services = periods.label(*periods.parse(quarter)), self.settings.services
        name = BANK_ROWS + label
        return self._latest(
            name, lambda client: bank_rows(client, services.fdic_url, name, label, services.page_size, is_history)
        )

    def _newest_kept_quarter(self) -> str | None:
        held = (vintage for vintage in vintages.history(self.store) if vintage["name"].startswith(BANK_ROWS))
        return max((vintage["last_period"] for vintage in held), default=None)

    def _all_banks(self, quarter: str | None) -> list[Record | None]:
        """Every bank's rows at a quarter, by default the latest that can be had, and three years before."""
        from cyclecap.io.downloads.services import latest_quarter

        services = self.settings.services
        if quarter is None and not self._offline:
            try:
                client = _client(services, keyed=True)
                newest = self.fetch(LATEST_QUARTER, client, lambda client: latest_quarter(client, services.fdic_url))
            except SourceError as error:
                self._failed(LATEST_QUARTER, error)
            else:
                if all(found := [self.bank_rows(wanted) for wanted in _bank_quarters(newest)]):
                    return found
        if quarter is not None:
            return [self.bank_rows(wanted) for wanted in _bank_quarters(quarter)]
        kept = self._newest_kept_quarter()
        return [self._last(BANK_ROWS + wanted) for wanted in (_bank_quarters(kept) if kept else [""])]

    def _first_published(self) -> str | None:
        """The FDIC's first quarter; None if it is not to be asked, or does not answer."""
        from cyclecap.io.downloads.services import earliest_quarter

        if self._offline:
            return None
        services = self.settings.services
        try:
            client = _client(services, keyed=True)
            return self.fetch(EARLIEST_QUARTER, client, lambda client: earliest_quarter(client, services.fdic_url))
        except SourceError as error:
            self._failed(EARLIEST_QUARTER, error)
            return None

    def _with_their_records(self, found: list[Record | None]) -> list[Record | None]:
        """The vintages of `_all_banks`, with every other quarter that counts in a bank's record of losses."""
        at_hand = [vintage["last_period"] for vintage in found if vintage]
        if len(at_hand) < len(found):
            return found
        first, last = (periods.parse(quarter).number for quarter in (first_counted(max(at_hand)), max(at_hand)))
        wanted = [quarter for number in range(first, last) if (quarter := periods.label(4, number)) not in at_hand]
        if (published := self._first_published()) is not None:
            return [*(self.bank_rows(quarter, is_history=True) for quarter in wanted if quarter >= published), *found]
        kept = [quarter for quarter in wanted if vintages.last(self.store, BANK_ROWS + quarter)]
        if len(kept) < len(wanted):
            note(Kind.GAP, "banks", f"the store has only {len(kept)} of the {len(wanted)} earlier quarters that count")
        return [*(self._last(BANK_ROWS + quarter) for quarter in kept), *found]

    def _one_bank(self, bank: OneBank) -> list[Record | None]:
        """The bank's history, then every bank's rows at its date, as peers; or every bank's record, for a ranking."""
        from cyclecap.io.downloads.services import bank_history

        if (cert := bank.who) is None:
            return self._with_their_records(self._all_banks(bank.as_of))
        name, url = BANK_HISTORY + cert, self.settings.services.fdic_url
        own = self._latest(name, lambda client: bank_history(client, url, name, cert))
        return [own, *self._all_banks(min(bank.as_of or "9", own["last_period"]))] if own else [None]

    def _reference(self, name: str, asks: bool) -> Record | None:
        """The latest vintage of some reference data that can be had and trusted, if any can."""
        if asks:
            from cyclecap.runtime.reference_downloads import request_reference

            services = self.settings.services
            client = _client(services, keyed=name == INDUSTRY_DOWNLOAD, most_retries=REFERENCE_RETRIES)
            try:
                download = self.fetch(name, client, lambda client: request_reference(client, services, name))
                return keep(self.store, download, self.key, (None, None), self.accept)
            except SourceError as error:
                self.reference_failures[name] = _named(name, error)
        vintage = vintages.last(self.store, name)
        if vintage is not None and not vintages.is_trusted(self.store, vintage, self.key):
            note(Kind.SKIPPED, name, "its last vintage is not signed with the key, so it is not used")
            return None
        return vintage

    def _references(self, is_online: bool) -> list[Record]:
        """The vintages that carry the bundled reference data on. `is_online` says whether the config downloads."""
        settings, chosen = self.settings, self.settings.reference.download
        borrows = settings.has_scenario or (settings.rates and settings.pooled.enabled)
        if chosen is False or not borrows:
            return []
        by_default = (is_online or self.keeps_current) and settings.reference.industry is None
        asks = bool(chosen or by_default) and not self._offline
        names = [INDUSTRY_DOWNLOAD, *(FRED_ECONOMY if settings.has_scenario else ())]
        return [vintage for name in names if (vintage := self._reference(name, asks))]

    def downloads(self, offline: bool = False) -> list[tuple[Files, Record]]:
        """Each source's latest vintage, with its group of files. `offline` asks no service.

        Raises:
            SourceError: A source has failed that has no vintage to stand in.
        """
        settings, self._offline = self.settings, offline
        found = [(RATE_FILES, self._rates(source)) for source in settings.rates if not source.file]
        if settings.banks and settings.banks.download:
            found += [(BANK_FILES, vintage) for vintage in self._all_banks(settings.banks.as_of)]
        if settings.bank and not settings.bank.rows:
            found += [(BANK_ROW_FILES, vintage) for vintage in self._one_bank(settings.bank)]
        present = [(group, vintage) for group, vintage in found if vintage is not None]
        if len(present) < len(found):
            self.raise_failures()
        present += [(REFERENCE_FILES, vintage) for vintage in self._references(is_online=bool(found))]
        for _, vintage in present:
            note_accepted(vintage)
        return present

    def sources(self, offline: bool = False) -> list[Source]:
        """Get every raw input into the store, and describe each for the manifest."""
        downloaded = [_source_of(group, vintage) for group, vintage in self.downloads(offline)]
        files = dict.fromkeys(_local_files(self.settings))
        local = [source for group, file in files for source in _keep_files(self.store, group, file)]
        if (file := self.settings.reference.industry) is not None:
            local.append(
                _keep(self.store, REFERENCE_FILES.name, RawFile(INDUSTRY_FILE + file, load(file).data), "local file")
            )
        return [*downloaded, *local, *_keep_bundled_reference(self.store)]


def gather(settings: Settings, store: Store, offline: bool) -> list[Source]:
    """Every raw input, for work that is not signed. `offline` takes the last downloads."""
    gathering = Gathering(settings, store)
    sources = gathering.sources(offline)
    gathering.raise_failures()
    return sources


def _source_of(group: Files, vintage: Record) -> Source:
    return {
        "group": group.name,
        "name": vintage["name"],
        "origin": vintage["origin"],
        "retrieved": vintage["retrieved"],
        "sha256": vintage["sha256"],
        "bytes": vintage["bytes"],
        "digest": vintage["digest"],
        "vintage": vintage["vintage"],
    }


def file_source(group: str, file: RawFile, origin: str, retrieved: str) -> Source:
    """A file that is no download, as a manifest describes it."""
    digest = sha256(file.data)
    return {
        "group": group,
        "name": file.name,
        "origin": origin,
        "retrieved": retrieved,
        "sha256": digest,
        "bytes": len(file.data),
        "digest": digest,
        "vintage": None,
    }


def _keep(store: Store, group: str, file: RawFile, origin: str) -> Source:
    store.put(raw_path, file.data)
    return file_source(group, file, origin, now())


def _keep_files(store: Store, group: str, name: str) -> list[Source]:
    """A file under the name that the settings give it; or each of a folder's call reports."""
    if group == BANK_ROW_FILES.name and os.path.isdir(name):
        return [_keep(store, group, file, "local file") for file in files_of(name)]
    origin = "bundled sample" if name.startswith(sample.PREFIX) else "local file"
    return [_keep(store, group, RawFile(name, load(name).data), origin)]


def _keep_bundled_reference(store: Store) -> list[Source]:
    return [
        _keep(store, REFERENCE_FILES.name, file, f"bundled {bundled.FILES[name].name}")
        for name, file in bundled.bundled_files().items()
    ]
