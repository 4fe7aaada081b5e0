"""What changed between two runs, and how much of each change in capital is due to what.

Capital is recomputed along a path from the first run to the second, changing one thing at a time: the code, then
past values, then the new periods, then the settings. The parts add up to the whole; their sizes depend on that order.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cyclecap.exceptions import InputError
from cyclecap.flows.plan import leading_to
from cyclecap.flows.provenance import code, packages
from cyclecap.flows.replay import settings_of
from cyclecap.flows.scratch import compute, scratch_store
from cyclecap.sources.revisions import revisions, within_history
from cyclecap.storage.artifacts import read_table, write_table
from cyclecap.storage.store import Record, Store, artifact_path
from cyclecap.tasks import tables as t

CAUSES = ["new_quarters", "revised_history", "settings", "code"]
_FIGURE = ["table", "subject", "horizon", "rule", "level"]
_FAMILIES = {
    ("rates", "series"): ("coverage", "portfolio_capital"),
    ("matrices", "published_default_rates"): ("worst_case",),
}
Tables = dict[str, list[Record]]


def _figures(store: Store, tables: Tables, names: tuple[str, ...]) -> pd.Series:
    """Every capital figure in these tables. The horizon is in periods, or in years for worst-case capital."""
    frames = []
    for name in (name for name in names if name in tables):
        table = read_table(store, tables[name]).assign(table=name)
        if name == "worst_case":
            table = table.assign(rule=np.where(table["migration"], "with migration", "without migration"), level=0.0)
        renamed = {
            "series": "subject",
            "book": "subject",
            "exposure": "subject",
            "horizon_periods": "horizon",
            "horizon_years": "horizon",
        }
        frames.append(
            table.assign(**{"horizon": 1} if name == "coverage" else {}).rename(columns=renamed)[[*_FIGURE, "capital"]]
        )
    return (
        pd.concat(frames or [pd.DataFrame(columns=[*_FIGURE, "capital"])]).set_index(_FIGURE)["capital"].astype(float)
    )


def _hashes(manifest: Record) -> dict[str, str]:
    return {source["name"]: source["sha256"] for source in manifest["sources"]}


def _new_data(store: Store, a: Record, b: Record, inputs: tuple[str, ...]) -> tuple[dict[str, pd.DataFrame], ...]:
    """The second run's data cut to the first run's periods, and whole. A file whose bytes are the same is taken as
    the first run read it, so that reading it another way counts as a setting."""
    old, new = ({name: read_table(store, run["tables"][name]) for name in inputs} for run in (a, b))
    same = {name for name, digest in _hashes(b).items() if digest in _hashes(a).values()}
    if inputs[0] == "rates":
        changed = new["series"].loc[~new["series"]["source"].isin(same), "series"]
        balances = [
            source["file"] for source in b["settings"]["rates"] if source["balances"] and source["balances"] not in same
        ]
        changed = set(changed) | set(new["series"].loc[new["series"]["source"].isin(balances), "series"])
        fresh = new["rates"][new["rates"]["series"].isin(changed & set(old["series"]["series"]))]
        whole = pd.concat([old["rates"][~old["rates"]["series"].isin(fresh["series"].unique())], fresh])
        whole = whole.iloc[
            np.argsort(pd.Index(old["series"]["series"]).get_indexer(whole["series"]), kind="stable")
        ].reset_index(drop=True)
        return old | {"rates": whole[within_history(whole, old["rates"])]}, old | {"rates": whole}
    cut, whole_tables = dict(old), dict(old)
    for name, keys, year in (
        ("matrices", ("matrices", "history"), "first_year"),
        ("published_default_rates", ("default_rates",), "year"),
    ):
        file = next((entry["file"] for key in keys if (entry := b["settings"]["transitions"][key])), None)
        if file and file not in same and len(old[name]):  # naming a first file of default rates is a setting
            later = (new[name][year] > old[name][year].max()).fillna(False)
            cut[name], whole_tables[name] = new[name][~later], new[name]
    return cut, whole_tables


def _as_parts(scratch: Store, frames: dict[str, pd.DataFrame], chunk_size: int) -> Tables:
    def chunks(name: str, frame: pd.DataFrame) -> list[pd.DataFrame]:
        return (
            [part for _, part in frame.groupby(pd.factorize(frame["series"])[0] // chunk_size)]
            if name == "rates"
            else [frame]
        )

    return {
        name: [write_table(scratch, part, t.SCHEMAS[name]) for part in chunks(name, frame)]
        for name, frame in frames.items()
    }


def _recipe(manifest: Record, steps: set[str], part: str) -> list[Any]:
    return list({step["step"]: step[part] for step in manifest["steps"] if step["step"] in steps}.items())


def _family_changes(
    store: Store, a: Record, b: Record, inputs: tuple[str, ...], outputs: tuple[str, ...]
) -> pd.DataFrame:
    before, after = (_figures(store, run["tables"], outputs) for run in (a, b))
    table = pd.concat({"before": before, "after": after}, axis=1).assign(**dict.fromkeys(CAUSES, 0.0))
    table["change"] = table["after"] - table["before"]
    if (table["change"].abs() > 0).any():
        names = {step.name for step in leading_to(outputs)}
        same_code = _recipe(a, names, "code") == _recipe(b, names, "code") and a["packages"] == b["packages"]
        same_settings = _recipe(a, names, "settings") == _recipe(b, names, "settings")
        with scratch_store() as scratch:
            old, new = ({name: run["tables"][name] for name in inputs} for run in (a, b))
            for part in (part for tables in (old, new) for parts in tables.values() for part in parts):
                scratch.put(artifact_path, store.read_hashed(artifact_path(part["sha256"]), part["sha256"]))
            cut, whole = (
                _as_parts(scratch, frames, a["settings"]["execution"]["chunk_size"])
                for frames in _new_data(store, a, b, inputs)
            )

            def capital(run: Record, data: Tables) -> pd.Series:
                for known, figures in ((a, before), (b, after)):
                    same_input = data[inputs[0]] == known["tables"][inputs[0]] and (
                        inputs[0] == "rates" or data[inputs[1]] == known["tables"][inputs[1]]
                    )
                    if (
                        same_input
                        and (known is run or same_settings)
                        and known["code"]["sha256"] == today
                        and known["packages"] == packages()
                    ):
                        return figures.reindex(table.index)
                try:
                    return _figures(
                        scratch,
                        compute(scratch, settings_of(run), leading_to(outputs, inputs), [], data).tables,
                        outputs,
                    ).reindex(table.index)
                except InputError as error:
                    raise InputError(
                        f"the change cannot be split, because one run's settings do not fit the other's data: {error}"
                    ) from None

            # Every point is computed by today's code. Where both runs had the same code, its distance from theirs is
            # no cause of the change, and goes to the cause that moved the figure most.
            today = code()["sha256"]
            path = [capital(a, data) for data in (old, cut, whole)]
            path.append(path[-1] if same_settings else capital(b, new))
            for cause, start, end in zip(("revised_history", "new_quarters", "settings"), path, path[1:], strict=False):
                table[cause] = end - start
        rest = table["change"] - table[CAUSES].sum(axis=1, skipna=False)
        home = table[CAUSES].abs().fillna(0).idxmax(axis=1) if same_code else pd.Series("code", table.index)
        for cause in CAUSES:
            table[cause] += rest.where(home == cause, 0)
    table.loc[table["change"].isna(), CAUSES] = np.nan
    return table.reset_index()


def capital_changes(store: Store, a: Record, b: Record) -> pd.DataFrame:
    """A row for each capital figure. One that only one run has is blank on the other side."""
    table = pd.concat(
        [_family_changes(store, a, b, inputs, outputs) for inputs, outputs in _FAMILIES.items()], ignore_index=True
    )
    table = table.assign(level=table["level"].replace(0.0, np.nan))[[*_FIGURE, "before", "after", "change", *CAUSES]]
    table.attrs = {"units": {"level": "level"} | dict.fromkeys(["before", "after", "change", *CAUSES], "fraction")}
    return table


def revised_rates(store: Store, a: Record, b: Record) -> pd.DataFrame:
    if not all("rates" in run["tables"] for run in (a, b)):
        return pd.DataFrame(columns=list(t.REVISIONS.units))
    table = revisions(read_table(store, a["tables"]["rates"]), read_table(store, b["tables"]["rates"]), "rate")
    table.attrs = {"units": dict.fromkeys(["before", "after", "change", "relative_change"], "fraction")}
    return table


def _leaves(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _leaves(inner, f"{path}.{name}".lstrip("."))
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for at, inner in enumerate(value, 1):
            yield from _leaves(inner, f"{path}[{at}]")
    else:
        yield path, value


def differences(a: Record, b: Record) -> pd.DataFrame:
    """What differs in data, settings, code and results, from the two manifests alone."""

    def facts(run: Record) -> dict[str, Any]:
        return {
            "data": {name: digest[:12] for name, digest in _hashes(run).items()},
            "settings": run["settings"],
            "code": run["code"]
            | {"packages": run["packages"], "step": {step["step"]: step["code"][:12] for step in run["steps"]}},
            "results": {
                name: " ".join(f"{part['sha256'][:12]} ({part['rows']} rows)" for part in parts)
                for name, parts in run["tables"].items()
            },
        }

    rows = []
    for (area, first), second in zip(facts(a).items(), facts(b).values(), strict=True):
        old, new = dict(_leaves(first)), dict(_leaves(second))
        rows += [
            (area, item, *("" if side.get(item) is None else str(side[item]) for side in (old, new)))
            for item in old | new
            if old.get(item) != new.get(item)
        ]
    return pd.DataFrame(rows, columns=["area", "item", "before", "after"])
