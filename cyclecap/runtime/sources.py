"""Getting a run's raw inputs into the store: local files as they are, and downloads as dated vintages."""

import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Protocol, TypeVar

from cyclecap import periods, sample
from cyclecap.banks.finding import NoSuchBank, choose_bank
from cyclecap.banks.scenarios import GROWTH_YEARS
from cyclecap.config.settings import Settings
from cyclecap.config.sources import OneBank, RateSource, Services
from cyclecap.exceptions import InputError, SourceError, listed
from cyclecap.records import Source
from cyclecap.sources.files import load
from cyclecap.sources.revisions import revisions, within_history
from cyclecap.storage import vintages
from cyclecap.storage.artifacts import write_table
from cyclecap.storage.store import DamagedError, Record, Store, now, raw_path, sha256
from cyclecap.tasks.adequacy import BANK_ROW_FILES, SCENARIO_FILES
from cyclecap.tasks.ingest import BANK_FILES, RATE_FILES, TRANSITION_FILES
from cyclecap.tasks.step import Files
from cyclecap.tasks.tables import REVISIONS

if TYPE_CHECKING:
    from cyclecap.sources.downloads import Download
    from cyclecap.sources.http import Client

BANK_ROWS, BANK_HISTORY = "fdic:banks:", "fdic:bank:"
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


def _client(services: Services, keyed: bool) -> "Client":
    from cyclecap.sources.http import Client

    key = os.environ.get(services.api_key_variable, "").strip() if keyed else ""
    return Client(services.timeout_seconds, services.retries, services.backoff_seconds, key or None)


def sync_banks(settings: Settings, store: Store, quarter: str, fetch: Fetch = fetch_directly) -> Record:
    """Download every insured bank's row for a quarter, and return its latest vintage."""
    from cyclecap.sources.downloads import bank_rows

    if periods.parse(quarter).per_year != 4:
        raise InputError(f"bank rows are by quarter, such as 2007Q4, not {quarter}")
    label, services = periods.label(*periods.parse(quarter)), settings.services
    name = BANK_ROWS + label

    def request(client: "Client") -> "Download":
        return bank_rows(client, services.fdic_url, name, label, services.page_size)

    return _keep(store, fetch(name, _client(settings.services, keyed=True), request))


def _sync_rates(settings: Settings, store: Store, source: RateSource, fetch: Fetch) -> Record:
    from cyclecap.sources.downloads import fred_series, industry_rates

    def request(client: "Client") -> "Download":
        if source.fred:
            return fred_series(client, settings.services.fred_url, source.key, source.fred, source.unit)
        return industry_rates(client, settings.services.fdic_url, source.key, source.fdic, source.basis or "gross")

    return _keep(store, fetch(source.key, _client(settings.services, keyed=not source.fred), request))


def _latest_quarter(settings: Settings, fetch: Fetch) -> str:
    from cyclecap.sources.downloads import latest_quarter

    url = settings.services.fdic_url
    return fetch(
        "fdic:latest-quarter", _client(settings.services, keyed=True), lambda client: latest_quarter(client, url)
    )


def find_bank(services: Services, who: str) -> str:
    """The certificate number of the one bank that a name means, asking the FDIC. Open banks go before closed ones."""
    from cyclecap.sources.downloads import institutions_named

    if who.isascii() and who.isdigit():
        return str(int(who))
    found = institutions_named(_client(services, keyed=True), services.fdic_url, who)
    try:
        return choose_bank(who, found[found["active"]], "the FDIC's register")
    except NoSuchBank:
        return choose_bank(who, found, "the FDIC's register")


def _sync_one_bank(settings: Settings, bank: OneBank, store: Store, fetch: Fetch) -> list[Record]:
    """The bank's history, then every bank's rows at its date and three years before, as peers."""
    from cyclecap.sources.downloads import bank_history

    found, quarter = [], bank.as_of
    if (cert := bank.who) is not None:
        name, url = BANK_HISTORY + cert, settings.services.fdic_url
        client = _client(settings.services, keyed=True)
        found.append(_keep(store, fetch(name, client, lambda client: bank_history(client, url, name, cert))))
        quarter = min(quarter or "9", found[0]["last_period"])
    quarters = _bank_quarters(quarter or _latest_quarter(settings, fetch))
    return found + [sync_banks(settings, store, wanted, fetch) for wanted in quarters]


def _downloads(settings: Settings, store: Store, fetch: Fetch) -> list[tuple[Files, Record]]:
    """Each source's latest vintage, downloaded now, with the group of files that it belongs to."""
    found = [(RATE_FILES, _sync_rates(settings, store, source, fetch)) for source in settings.rates if not source.file]
    if settings.banks and settings.banks.download:
        quarter = settings.banks.as_of or _latest_quarter(settings, fetch)
        found += [(BANK_FILES, sync_banks(settings, store, wanted, fetch)) for wanted in _bank_quarters(quarter)]
    if settings.bank and not settings.bank.rows:
        found += [(BANK_ROW_FILES, vintage) for vintage in _sync_one_bank(settings, settings.bank, store, fetch)]
    return found


def sync(settings: Settings, store: Store, fetch: Fetch = fetch_directly) -> list[Record]:
    """Download every source. Each one's latest vintage comes back, with `change` as `unchanged` if it is not new."""
    return [vintage for _, vintage in _downloads(settings, store, fetch)]


def _keep(store: Store, download: "Download") -> Record:
    """Checks a download, and keeps it unless its bytes are those of the last vintage."""
    values = download.values(download.data)
    while True:
        earlier = vintages.history(store, download.name)
        vintage: Record = {
            "name": download.name,
            "vintage": len(earlier) + 1,
            "origin": download.origin,
            "retrieved": now(),
            "bytes": len(download.data),
            "digest": sha256(values.to_csv(index=False).encode()),
            "last_period": values["period"].max(),
            "change": "first",
            "revised_values": 0,
            "revisions": [],
        }
        if earlier and earlier[-1]["sha256"] == sha256(download.data):
            store.put(raw_path, download.data)  # mends a damaged copy
            return earlier[-1] | {"change": "unchanged", "revised_values": 0}
        if earlier and earlier[-1]["digest"] == vintage["digest"]:
            vintage["change"] = "same data"
        elif earlier:
            try:
                old = download.values(store.read_raw(earlier[-1]["sha256"]))
            except DamagedError as error:
                raise DamagedError(
                    f"{download.name} cannot be compared with its last vintage: {error}; restore that file"
                ) from None
            if lost := sorted(set(old["period"]) - set(values["period"])):
                raise SourceError(f"{download.name}: the answer lacks {listed(lost)}, which the last vintage has")
            revised, extended = revisions(old, values), vintage["last_period"] > earlier[-1]["last_period"]
            revised_too = len(revised) or not (extended or within_history(values, old).all())
            changes = ["new quarter"] if extended else []
            if revised_too:
                changes.append("revised history")
            vintage["change"] = " and ".join(changes) or "same data"
            vintage |= {
                "revised_values": len(revised),
                "revisions": [write_table(store, revised, REVISIONS)] if len(revised) else [],
            }
        vintage["sha256"] = store.put(raw_path, download.data)
        if vintages.add(store, vintage):
            return vintage


def _last_downloads(settings: Settings, store: Store) -> list[tuple[Files, Record]]:
    """What `_downloads` gave last time."""

    def last(name: str) -> Record:
        if not (history := vintages.history(store, name)):
            raise InputError(f"{name} has not been downloaded; run `cyclecap sync`, or leave out --offline")
        return history[-1]

    def all_banks(quarter: str | None) -> list[Record]:
        held = [vintage["last_period"] for vintage in vintages.history(store) if vintage["name"].startswith(BANK_ROWS)]
        quarter = quarter or max(held, default=None)
        return [last(BANK_ROWS + wanted) for wanted in (_bank_quarters(quarter) if quarter else [""])]

    found = [(RATE_FILES, last(source.key)) for source in settings.rates if not source.file]
    if settings.banks and settings.banks.download:
        found += [(BANK_FILES, vintage) for vintage in all_banks(settings.banks.as_of)]
    if (bank := settings.bank) and not bank.rows:
        own = [] if bank.who is None else [last(BANK_HISTORY + bank.who)]
        quarter = min(bank.as_of or "9", own[0]["last_period"]) if own else bank.as_of
        found += [(BANK_ROW_FILES, vintage) for vintage in (*own, *all_banks(quarter))]
    return found


def gather(settings: Settings, store: Store, offline: bool, fetch: Fetch = fetch_directly) -> list[Source]:
    """Get every raw input into the store, and describe each for the manifest. `offline` takes the last downloads."""
    downloaded = _last_downloads(settings, store) if offline else _downloads(settings, store, fetch)
    local = [_keep_file(store, group, file) for group, file in dict.fromkeys(_local_files(settings))]
    return [*(_source_of(group, vintage) for group, vintage in downloaded), *local]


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


def _keep_file(store: Store, group: str, file: str) -> Source:
    data = load(file).data
    digest = store.put(raw_path, data)
    return {
        "group": group,
        "name": file,
        "origin": "bundled sample" if file.startswith(sample.PREFIX) else "local file",
        "retrieved": now(),
        "sha256": digest,
        "bytes": len(data),
        "digest": digest,
        "vintage": None,
    }
