"""Works out the manual's back-test tables and draws its pictures again. `make figures` runs it.

It needs Chromium, and the third parties' files that CONTRIBUTING.md lists. To make only some tables or pictures,
name them.
"""

import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests"))  # which has the back-tests

from backtest_tables import TABLES  # noqa: E402
from pictures import PICTURES  # noqa: E402

from cyclecap.notes import collect_notes  # noqa: E402


def as_markdown(rows: list[dict[str, object]]) -> str:
    """A table with the rows' keys for its header."""
    lines = ["| " + " | ".join(map(str, cells)) + " |" for cells in (rows[0], *(row.values() for row in rows))]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]])


def write_table(name: str) -> None:
    """Replaces what stands between the table's two marks, on the one page that has them."""
    marked = re.compile(rf"(<!-- table: {name} -->\n).*?(<!-- end of table -->)", re.DOTALL)
    (page,) = (page for page in (ROOT / "docs").glob("*.md") if marked.search(page.read_text("utf-8")))
    table = as_markdown(TABLES[name]())
    page.write_text(marked.sub(lambda marks: f"{marks[1]}\n{table}\n\n{marks[2]}", page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    with collect_notes():
        for wanted in sys.argv[1:] or [*TABLES, *PICTURES]:
            print(wanted, flush=True)
            if wanted in TABLES:
                write_table(wanted)
            else:
                PICTURES[wanted](ROOT / "docs/pictures" / wanted)
