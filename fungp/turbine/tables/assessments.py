"""Tables of what operators entered, and of what their changes brought."""

from fungp.turbine.tables.columns import TEXT, TIME, TURBINE, Columns

TABLES: dict[str, Columns] = {
    "events": {**TURBINE, "start": TIME, "end": TIME, "kind": TEXT, "note": TEXT},
}
