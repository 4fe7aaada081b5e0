"""Recomputing a run from its stored raw inputs, and comparing tables."""

import numpy as np
import pandas as pd

from cyclecap.config.load import validate
from cyclecap.config.settings import Settings
from cyclecap.exceptions import InputError
from cyclecap.flows.plan import STEPS
from cyclecap.flows.scratch import compute, scratch_store
from cyclecap.storage.artifacts import read_table
from cyclecap.storage.store import DamagedError, Record, Store, raw_path


def settings_of(manifest: Record) -> Settings:
    return validate(manifest["settings"], f"the settings of run {manifest['run_id']}")


def compare(old: pd.DataFrame, new: pd.DataFrame, tolerance: float) -> tuple[str, float | None, str]:
    """`identical`, `within tolerance` or `different`; the largest gap; and where it is.

    A gap is relative to the stored value, or to a thousandth of its column's largest if that is more.
    Columns that only the new table has are passed over.
    """
    if len(old) != len(new) or set(old) - set(new):
        return (
            "different",
            None,
            f"{len(old)} rows against {len(new)}" if len(old) != len(new) else f"no column {min(set(old) - set(new))}",
        )
    worst, place = 0.0, ""
    for name, unit in old.attrs["units"].items():
        a, b = (table[name].explode().astype(float) if unit == "numbers" else table[name] for table in (old, new))
        if len(a) != len(b) or (a.isna().to_numpy() != b.isna().to_numpy()).any():
            return "different", None, f"column {name}"
        if a.dtype != float:
            if (unequal := a.dropna() != b.dropna()).any():
                return "different", None, f"column {name}, row {unequal.idxmax() + 1}"
        elif a.notna().any():
            gaps = np.nan_to_num(
                np.abs(a.to_numpy() - b.to_numpy()) / np.maximum(a.abs().to_numpy(), max(a.abs().max() / 1000, 1e-9))
            )
            if gaps.max() > worst:
                worst, place = float(gaps.max()), f"column {name}, row {a.index[gaps.argmax()] + 1}"
    return "identical" if not worst else "within tolerance" if worst <= tolerance else "different", worst, place


def replay(store: Store, manifest: Record, tolerance: float) -> pd.DataFrame:
    """A row for each of the run's tables. Nothing is downloaded, reused or written."""
    if not manifest["tables"]:
        raise InputError(f"run {manifest['run_id']} ({manifest['status']}) has no table to replay")
    steps = [step for step in STEPS if any(schema.name in manifest["tables"] for schema in step.writes)]
    rows = []
    with scratch_store() as scratch:
        for source in manifest["sources"]:
            scratch.put(raw_path, store.read_raw(source["sha256"]))
        fresh = compute(scratch, settings_of(manifest), steps, manifest["sources"]).tables
        for name, parts in manifest["tables"].items():
            try:
                outcome = (
                    compare(read_table(store, parts), read_table(scratch, fresh[name]), tolerance)
                    if name in fresh
                    else ("different", None, "not made")
                )
            except DamagedError as error:
                outcome = ("different", None, str(error))
            rows.append((name, sum(part["rows"] for part in parts), *outcome))
    return pd.DataFrame(rows, columns=["table", "rows", "result", "largest_gap", "where"])
