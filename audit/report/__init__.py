"""report.html: one offline page of a run's results.

To add a section, add a module to a subject's `report/`, like `security/report/risk.py`. It needs `section(tables)`,
and an `ORDER`: charges and their regions have 10 to 44, and the run's record starts at 90.

`blocks` has text, facts, tables, columns and pickers, `charts` has line, bar and waterfall charts, and `formats` has
the ways to write a number. For anything else, put a template in `templates/` and give it as a `Custom` block. Give
every block plain text, since it is escaped for you. The page's policy allows no `style` attribute and no script of
a section's own, so use the classes in `templates/page.css`. A section's `data` raises the page's labels.
Put any new abbreviation or term of art in `terms`, and each page that uses it explains it.
After any change, raise the report's version in `pipelines/publishing/documents.py`.
"""

from gridshare.audit.report.page import page
from gridshare.audit.subjects import modules
from gridshare.warehouse.tables import Tables

_LAST_OF_CHARGES = 44


def render(tables: Tables) -> bytes:
    found = sorted(modules("report"), key=lambda module: module.ORDER)
    made = [(module.ORDER, section) for module in found if (section := module.section(tables))]
    return page("Study report", [section for _, section in made], made[0][0] <= _LAST_OF_CHARGES)
