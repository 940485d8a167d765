"""report.html: one offline page of a run's results.

To add a section, add a module to a subject's `report/`, like `security/report/risk.py`. It needs `section(tables)`,
and an `ORDER`: the simple method has 10 to 50, and the run's record starts at 90.

`blocks` has text, facts, tables, columns and pickers, `charts` has line, bar and waterfall charts, and `formats` has
the ways to write a number. For anything else, put a template in `templates/` and give it as a `Custom` block. Give
every block plain text, since it is escaped for you. The page's policy allows no `style` attribute and no script of
a section's own, so use the classes in `templates/page.css`. A section's `data` raises the page's labels.
After any change, raise the report's version in `pipelines/publishing/documents.py`.
"""

from gridshare.audit.report.page import page
from gridshare.audit.subjects import modules
from gridshare.warehouse.tables import Tables


def render(tables: Tables) -> bytes:
    made = (module.section(tables) for module in sorted(modules("report"), key=lambda module: module.ORDER))
    return page("Study report", [section for section in made if section])
