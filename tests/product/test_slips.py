"""Files that can be read, but would give a plausible wrong figure, are refused or noted."""

from pathlib import Path

import pytest
from support import quarters

LEDGER = "quarter,charge_offs,recoveries,loans\n" + "".join(f"{q},{{0}},{{1}},1000\n" for q in quarters(3))
RATES = "quarter,cards\n" + "".join(f"{q},{{0}}\n" for q in quarters(3))
HISTORY = "id,date,rating\n1,2000-01-01,Pass\n2,2000-01-01,Pass\n2,2001-06-01,Loss\n1,2004-01-01,Pass\n"
BANKS = "bank,asset_class,exposure,capital,pd,pd_pit,pd_stress,lgd\nA,corporate,100,12,0.01,0.02,{0},0.45\n"
EXPOSURES = "asset_class,pd,lgd,Maturity (months)\ncorporate,0.01,0.45,12\n"


@pytest.mark.parametrize(
    ("text", "command", "code", "told"),
    [
        (LEDGER.format(9, "(2)"), "read F --basis net", 2, "row 2, column 'recoveries': '(2)' is negative"),
        (LEDGER.format("(9)", 2), "read F", 2, "column 'charge_offs': '(9)' is negative"),
        (RATES.format("3.5%"), "read F --unit fraction", 0, "if of a year, give percent-annual"),
        (RATES.format("0.035"), "read F --unit percent-annual", 0, "are the values fractions?"),
        (RATES.format(3.5) + "Source: our ledger\n", "read F --unit percent", 0, "repeated headers: row 5"),
        ("year,from,A,D\n2001,A,0.9,0.1\n2002,A,0.9,0.1\n", "read F", 2, "--kind matrices"),
        (HISTORY, "worst-case --history F --scale Pass,Loss --horizon 1", 2, "--default-rating"),
        (HISTORY, "worst-case --matrices F --default-rating Loss", 2, "go with --history"),
        (EXPOSURES, "basel F --regime basel2", 0, "'Maturity (months)' is not used"),
        (BANKS.format(0.05), "stress F --as-of 2025Q4", 0, "add-ons are relative"),
        (BANKS.format(0.001), "stress F --as-of 2025Q4", 0, "loses less under stress"),
        ("", "verify absent.zip", 2, "no such evidence file"),
    ],
)
def test_a_slip_is_told(cli, text, command, code, told):
    Path("F").write_text(text)
    outcome = cli(*command.split())
    assert outcome.code == code
    assert told in outcome.err


def test_one_negative_recovery_is_a_correction(cli):
    Path("F").write_text(LEDGER.format(9, 2).replace(",2,", ",-1,", 1))
    assert cli.frame("read", "F", "--basis", "net")["rate"].tolist() == pytest.approx([0.01, 0.007, 0.007])
