'''report.html: one offline page of a run's results.

To add a section, add one module to a subject's `report/`. It is found by being there, and needs two names:

    """Lake storage against the risk curves."""

    ORDER = 60  # the simple method has 10 to 50, and the run's record starts at 90

    def section(tables: Tables) -> Section | None:
        if RISK_CURVES.name not in tables:
            return None
        curves = tables.read(RISK_CURVES)
        return Section("risk", "Hydro risk", [
            Text("Storage below a curve has at least that risk of shortage."),
            charts.line("Risk curves", months, {"4%": four, "10%": ten}, "Month", "GWh"),
            table(curves, {"month": Field("Month"), "storage_gwh": Field("Storage, GWh", number(0))}),
        ], data=data_in(curves))

`blocks` has text, facts, tables, columns and pickers, `charts` has line, bar and waterfall charts, and `formats` has
the ways to write a number. For anything else, put a template in `templates/` and give it as a `Custom` block. Give
every block plain text, since it is escaped for you. The page's policy allows no `style` attribute and no script of
a section's own, so use the classes in `templates/page.css`. A section's `data` raises the synthetic and forecast
labels. After any change, raise the report's version in `pipelines/publishing/documents.py`.
'''

from gridshare.audit.report.page import page
from gridshare.audit.subjects import modules
from gridshare.warehouse.tables import Tables


def render(tables: Tables) -> bytes:
    made = (module.section(tables) for module in sorted(modules("report"), key=lambda module: module.ORDER))
    return page("Study report", [section for section in made if section])
