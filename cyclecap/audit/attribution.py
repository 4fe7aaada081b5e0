"""Splitting each change in capital between two runs into its causes.

Capital is recomputed along a path from the first run to the second, changing one thing at a time: past values, then
the new periods, then the industry's losses, then the other reference data, then the settings. The parts add up to the
whole; their sizes depend on that order.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from cyclecap import rating_symbols
from cyclecap.exceptions import InputError
from cyclecap.io.downloads.revisions import within_history
from cyclecap.records import Manifest, Parts, Source
from cyclecap.reference.data import is_of_the_industry
from cyclecap.runtime import provenance
from cyclecap.runtime.older_runs import all_sources, source_bytes
from cyclecap.runtime.run import settings_of
from cyclecap.runtime.scratch import compute, scratch_store
from cyclecap.runtime.stored_tables import StoredTables
from cyclecap.storage.artifacts import read_table, write_table
from cyclecap.storage.store import Store, artifact_path, raw_path
from cyclecap.tasks.loss_models import MODELS
from cyclecap.tasks.plan import whole_plan
from cyclecap.tasks.reference import REFERENCE_FILES
from cyclecap.tasks.tables import SCHEMAS

CAUSES = ["new_quarters", "revised_history", "settings", "code", "industry_data", "reference_data"]
_ALONG_THE_PATH = ["revised_history", "new_quarters", "industry_data", "reference_data", "settings"]
_FIGURE = ["table", "subject", "horizon", "rule", "level"]
_COMMON_NAMES = dict.fromkeys(("series", "book", "exposure"), "subject") | dict.fromkeys(
    ("horizon_periods", "horizon_years"), "horizon"
)
BOOK_TABLES = ("rates", "series", "exposures")
Frames = dict[str, pd.DataFrame]


def _unchanged(a: Manifest, b: Manifest) -> set[str]:
    """The second run's sources whose bytes the first had too."""
    digests = {source["sha256"] for source in a["sources"]}
    return {source["name"] for source in b["sources"] if source["sha256"] in digests}


def later_rates(old: Frames, new: Frames, a: Manifest, b: Manifest) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The first run's series as the second has them: cut to the first's periods, and whole.

    A file with unchanged bytes is taken as the first run read it, so that reading it another way counts as a setting.
    """
    unchanged, sources = _unchanged(a, b), b["settings"]["rates"]
    rebalanced = [source["file"] for source in sources if source["balances"] and source["balances"] not in unchanged]
    index, known = new["series"], pd.Index(old["series"]["series"])
    changed = known.intersection(index["series"][~index["source"].isin(unchanged) | index["source"].isin(rebalanced)])
    whole = pd.concat(
        [old["rates"][~old["rates"]["series"].isin(changed)], new["rates"][new["rates"]["series"].isin(changed)]]
    )
    whole = whole.take(np.argsort(known.get_indexer(whole["series"]), kind="stable")).reset_index(drop=True)
    return whole[within_history(whole, old["rates"])], whole


def _later_books(old: Frames, new: Frames, a: Manifest, b: Manifest) -> tuple[Frames, Frames]:
    """Exposures that follow the balances come with the new periods, and so does a segment that is new among them."""
    cut, whole = (old | {"rates": rates} for rates in later_rates(old, new, a, b))
    if a["settings"]["portfolios"] == b["settings"]["portfolios"] and (new["exposures"]["period"] != "").any():
        has_new_segment = not new["exposures"]["series"].isin(old["series"]["series"]).all()
        whole = new if has_new_segment else whole | {"exposures": new["exposures"]}
    return cut, whole


def _later_ratings(old: Frames, new: Frames, a: Manifest, b: Manifest) -> tuple[Frames, Frames]:
    cut, whole, given = dict(old), dict(old), b["settings"]["transitions"]
    for name, source, year in (
        ("matrices", given["matrices"] or given["history"], "first_year"),
        ("published_default_rates", given["default_rates"], "year"),
    ):
        if source and source["file"] not in _unchanged(a, b) and len(old[name]):  # a first such file is a setting
            later = (new[name][year] > old[name][year].max()).fillna(False)
            cut[name], whole[name] = new[name][~later], new[name]
    return cut, whole


@dataclass(frozen=True)
class _Family:
    """Tables of capital, and the tables of data that they come from.

    `later_data` gives the second run's data cut to the first run's periods, and whole.
    """

    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    later_data: Callable[[Frames, Frames, Manifest, Manifest], tuple[Frames, Frames]]

    def figures(self, store: Store, tables: Parts) -> pd.Series:
        """The horizon is in periods, or in years for worst-case capital."""
        frames = []
        for name in (name for name in self.outputs if name in tables):
            table = read_table(store, tables[name]).rename(columns=_COMMON_NAMES)
            if "migration" in table:
                table = table.assign(
                    rule=np.where(table["migration"], "with migration", "without migration"), level=0.0
                )
            frames.append(table.assign(table=name, horizon=table.get("horizon", 1))[[*_FIGURE, "capital"]])
        joined = pd.concat(frames) if frames else pd.DataFrame(columns=[*_FIGURE, "capital"])
        return joined.set_index(_FIGURE)["capital"].astype(float)

    def copy_data(self, store: Store, run: Manifest, scratch: Store) -> Parts:
        """A run's `inputs`, put into another store. Those that an older run lacks are gathered for it."""
        data = {}
        for name in self.inputs:
            if name not in run["tables"]:
                data[name] = [write_table(scratch, StoredTables(store, run).read(name), SCHEMAS[name])]
                continue
            data[name] = run["tables"][name]
            for part in data[name]:
                scratch.put(artifact_path, store.read_hashed(artifact_path(part["sha256"]), part["sha256"]))
        return data

    def recipe(self, run: Manifest, part: Literal["code", "settings"]) -> dict[str, Any]:
        """The `code` or the `settings` of each step behind these figures."""
        steps = {step.name for step in whole_plan().leading_to(self.outputs)}
        return {step["step"]: step[part] for step in run["steps"] if step["step"] in steps}


def _families() -> list[_Family]:
    """One for each loss model, and one for the rating history."""
    of_models = [
        _Family(tuple(filter(None, (record.period_table, record.capital_table))), BOOK_TABLES, _later_books)
        for record in (model.record for model in MODELS)
    ]
    return [*of_models, _Family(("worst_case",), ("matrices", "published_default_rates"), _later_ratings)]


def _reference_of(run: Manifest) -> list[Source]:
    return [source for source in all_sources(run) if source["group"] == REFERENCE_FILES.name]


def _digests(sources: list[Source]) -> dict[str, str]:
    return {source["name"]: source["sha256"] for source in sources}


def _stored(scratch: Store, frames: Frames, chunk_size: int) -> Parts:
    chunks = {name: [frame] for name, frame in frames.items()}
    if (rates := frames.get("rates")) is not None:
        chunks["rates"] = [part for _, part in rates.groupby(pd.factorize(rates["series"])[0] // chunk_size)]
    return {name: [write_table(scratch, part, SCHEMAS[name]) for part in parts] for name, parts in chunks.items()}


def _path(store: Store, family: _Family, a: Manifest, b: Manifest) -> list[pd.Series]:
    """Capital by today's code on the first run's data, and then after each of `_ALONG_THE_PATH`."""
    today = provenance.code()["sha256"], provenance.packages()
    steps = whole_plan().leading_to(family.outputs, family.inputs)
    with scratch_store() as scratch:
        own = {run["run_id"]: family.copy_data(store, run, scratch) for run in (a, b)}
        data_a, data_b = own[a["run_id"]], own[b["run_id"]]
        old, new = ({name: read_table(scratch, parts) for name, parts in data.items()} for data in (data_a, data_b))

        def capital(run: Manifest, data: Parts, reference: list[Source]) -> pd.Series:
            """With the settings of `run`."""
            is_as_stored = data == own[run["run_id"]] and _digests(reference) == _digests(_reference_of(run))
            if is_as_stored and (run["code"]["sha256"], run["packages"]) == today:
                return family.figures(store, run["tables"])
            try:
                made = compute(scratch, settings_of(run), steps, reference, data)
            except InputError as error:
                raise InputError(
                    f"the change cannot be split: one run's settings do not fit the other's data: {error}"
                ) from None
            return family.figures(scratch, made.tables)

        for run in (a, b):
            for source in _reference_of(run):
                scratch.put(raw_path, source_bytes(store, run, source))
        cut, whole = (
            _stored(scratch, frames, a["settings"]["execution"]["chunk_size"])
            for frames in family.later_data(old, new, a, b)
        )
        old_reference, new_reference = _reference_of(a), _reference_of(b)
        path = [capital(a, data, old_reference) for data in (data_a, cut, whole)]
        with_new_industry = [
            *(source for source in old_reference if not is_of_the_industry(source["name"])),
            *(source for source in new_reference if is_of_the_industry(source["name"])),
        ]
        for before, after in pairwise((old_reference, with_new_industry, new_reference)):
            path.append(path[-1] if _digests(before) == _digests(after) else capital(a, whole, after))
        same_settings = family.recipe(a, "settings") == family.recipe(b, "settings")
        return [*path, path[-1] if same_settings else capital(b, data_b, new_reference)]


def grade_names(earlier: Iterable[str], later: Iterable[str]) -> dict[str, str]:
    """The later run's name for each grade of the earlier, as its default rates spell it; none if scales differ."""
    scale = list(dict.fromkeys(later))
    names = {name: rating_symbols.find(name, scale) or name for name in earlier}
    return names if sorted(names.values()) == sorted(scale) else {}


def _named_as(figures: pd.Series, later: pd.Series) -> pd.Series:
    if "worst_case" not in figures.index.unique("table"):
        return figures
    return figures.rename(grade_names(figures.index.unique("subject"), later.index.unique("subject")), level="subject")


def _changes(store: Store, family: _Family, a: Manifest, b: Manifest) -> pd.DataFrame:
    after = family.figures(store, b["tables"])
    table = pd.concat({"before": _named_as(family.figures(store, a["tables"]), after), "after": after}, axis=1)
    table = table.assign(change=table["after"] - table["before"], **dict.fromkeys(CAUSES, 0.0))
    if (table["change"].abs() > 0).any():
        path = [_named_as(figures, after).reindex(table.index) for figures in _path(store, family, a, b)]
        table[_ALONG_THE_PATH] = np.diff(path, axis=0).T
        rest, sizes = table["change"] - table[CAUSES].sum(axis=1, skipna=False), table[CAUSES].abs().fillna(0)
        # Where both runs had the same code, today's distance from it did not cause the change. That remainder goes
        # to the cause that moved the figure most.
        same_code = family.recipe(a, "code") == family.recipe(b, "code") and a["packages"] == b["packages"]
        home = sizes.idxmax(axis=1).where(sizes.any(axis=1) & same_code, "code")
        for cause in CAUSES:
            table[cause] += rest.where(home == cause, 0)
    table.loc[table["change"].isna(), CAUSES] = np.nan
    return table.reset_index()


def capital_changes(store: Store, a: Manifest, b: Manifest) -> pd.DataFrame:
    """Split each change in capital from run `a` to run `b` into its causes.

    Returns:
        A row for each capital figure: `before`, `after`, `change` and a column for each of `CAUSES`, as fractions of
        exposure. A figure that only one run has is blank on the other side.
    """
    table = pd.concat([_changes(store, family, a, b) for family in _families()], ignore_index=True)
    table["level"] = table["level"].replace(0.0, np.nan)
    table.attrs = {
        "units": {"horizon": "integer", "level": "level"}
        | dict.fromkeys(["before", "after", "change", *CAUSES], "fraction")
    }
    return table
