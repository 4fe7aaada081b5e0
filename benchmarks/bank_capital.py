"""`cyclecap bank` beside pandas reading the same Parquet file, as whole processes.

Usage: bank_capital.py FILE, with the FDIC's rows of many banks over 30 years or more.
"""

import argparse
import compileall
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import pandas as pd
from measure import COMMAND, command, report, side_by_side, time_and_memory

import cyclecap

COPIES = 10


def read_with_pandas(file: str) -> None:
    subprocess.run([sys.executable, "-c", f"import pandas; pandas.read_parquet({file!r})"], check=True)


def beside_pandas(file: str, cert: str) -> None:
    reading, one, every = side_by_side(
        lambda: read_with_pandas(file),
        lambda: command("bank", cert, "--rows", file),
        lambda: command("bank", "--rows", file),
        repeats=9,
    )
    report(f"One bank ({one:.2f} s) over pandas ({reading:.2f} s)", one / reading, high=2.5)
    report(f"All banks ({every:.2f} s) over the same", every / reading, high=4)


def with_more_rows(file: str, larger: str, cert: str) -> None:
    for what, who in (("One bank", [cert]), ("All banks", [])):
        small, large = (time_and_memory([*COMMAND, "bank", *who, "--rows", each]) for each in (file, larger))
        report(f"{what}, {COPIES} times the rows: time ({large[0]:.1f} s)", large[0] / small[0], high=COPIES)
        report(f"{what}, {COPIES} times the rows: memory ({large[1]:.2f} GB)", large[1] / small[1], high=COPIES)


def oversized_zip(file: str, archive: Path) -> None:
    with (
        zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed,
        packed.open("FFIEC CDR Call Schedule RC 12312019.txt", "w", force_zip64=True) as member,
    ):
        for _ in range(2048):
            member.write(bytes(2**20))

    def refuse() -> None:
        assert b"over the limit" in subprocess.run([*COMMAND, "bank", "--rows", archive], capture_output=True).stderr

    reading, refusing = side_by_side(lambda: read_with_pandas(file), refuse)
    report(f"Refusing a zip of 2 GiB ({refusing:.2f} s) over pandas' read", refusing / reading, high=2.5)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("file")
    given = parser.parse_args().file
    for folder in (Path(cyclecap.__file__).parent, *Path(cyclecap.__file__).parent.glob("*/")):
        compileall.compile_dir(folder.resolve(), quiet=2)  # as installing does, and as it did for pandas

    rows = pd.read_parquet(given)
    latest = rows[rows["REPDTE"] == rows["REPDTE"].max()].sort_values("ASSET")
    middling = str(latest["CERT"].iloc[len(latest) // 2])
    print(f"{len(rows):,} rows; {len(latest):,} banks at the last date")
    with tempfile.TemporaryDirectory() as scratch:
        copies = (rows.assign(CERT=rows["CERT"] + copy * 10**6) for copy in range(COPIES))
        pd.concat(copies).to_parquet(f"{scratch}/rows.parquet", index=False)
        beside_pandas(given, middling)
        with_more_rows(given, f"{scratch}/rows.parquet", middling)
        oversized_zip(given, Path(scratch) / "call_reports.zip")
