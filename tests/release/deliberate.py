"""Deliberate breaks of what the released manual shows.

A key is what the failing test names, or its beginning: a table (`monthly`), a column (`stops.code`), a setting
(`input.encoding`), a flag (`serve takes --port`) or an example (`python.md`). Its value is words that stand under
"Upgrade steps" in CHANGELOG.md, where users read what to do.
"""

BREAKS: dict[str, str] = {
    "monthly": "The `monthly` table is gone",
    **{
        f"flows.orchestration.flow.fleet_flow takes {name} at position": "`fleet_flow` takes all but"
        for name in ("confidence", "method", "config", "inputs", "out", "change_day", "toggle")
    },
}
