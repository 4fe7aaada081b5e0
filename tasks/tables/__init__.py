"""Every stored table's key and columns, with their units and meanings, in a module for each topic.

To add a table, declare it in its topic's module. It is then `tables.NAME`, and is in `SCHEMAS`:

    PEAK_LOSSES = table(
        "peak_losses",
        "Each series' worst period",
        key=[c.SERIES],
        columns=[c.PERIOD, c.RATE.or_blank(), Column("times_mean", "number", "That rate over the mean rate")],
    )

`c` is the module `columns`, which holds those that tables share. A new topic needs one line below.
"""

# ruff: noqa: F403
from cyclecap.tasks.tables.adequacy import *
from cyclecap.tasks.tables.books import *
from cyclecap.tasks.tables.coverage import *
from cyclecap.tasks.tables.erw_car import *
from cyclecap.tasks.tables.going_concern import *
from cyclecap.tasks.tables.headline import *
from cyclecap.tasks.tables.pooled import *
from cyclecap.tasks.tables.ratings import *
from cyclecap.tasks.tables.registry import SCHEMAS as SCHEMAS
from cyclecap.tasks.tables.registry import unit_of as unit_of
from cyclecap.tasks.tables.series import *
