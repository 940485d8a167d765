"""Sections as one HTML file, which holds all that it needs and may load nothing."""

import hashlib
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from gridshare.audit.report.blocks import Section
from gridshare.audit.report.terms import glossary, terms_in

# Chart.js, from the chartkick package. It draws on a canvas, so no label is ever read as markup. It goes in as
# it is: mail filters distrust a page that unpacks its own script, and compressors differ between machines.
_CHART_JS = ("chartkick", "django/static/chartkick/Chart.bundle.js")
_BUNDLED = ("chart.js", "kurkle-color", "chartjs-adapter-date-fns", "date-fns")  # each licence must go with it


@dataclass(frozen=True)
class _Inline:
    """A script or a style sheet of ours, with the hash by which the page's policy allows it."""

    text: Markup
    source: str


@cache
def _inline(package: str, file: str) -> _Inline:
    text = files(package).joinpath(file).read_text(encoding="utf-8")
    return _Inline(Markup(text), f"'sha256-{b64encode(hashlib.sha256(text.encode()).digest()).decode()}'")


def _licence(name: str) -> str:
    return files(_CHART_JS[0]).joinpath(f"licenses/LICENSE-{name}.txt").read_text(encoding="utf-8")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("gridshare.audit.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.policies["json.dumps_kwargs"] = {"sort_keys": True, "separators": (",", ":"), "allow_nan": False}
    return environment


def page(title: str, sections: Sequence[Section], of_charges: bool = True) -> bytes:
    """A page that is not `of_charges` has no need of the simple method's disclaimer."""
    body = _environment().get_template("sections.html").render(sections=sections, terms_in=terms_in)
    scripts = [_inline(*_CHART_JS)] if "<canvas" in body else []
    styles = ["page", "charges"] if of_charges else ["page"]
    data = frozenset().union(*(section.data for section in sections))
    html = (
        _environment()
        .get_template("page.html")
        .render(
            title=title,
            of_charges=of_charges,
            sections=sections,
            body=Markup(body),
            terms=glossary(body),
            labels=[kind for kind in ("synthetic", "forecast", "estimated", "unconverged") if kind in data],
            licences={name: _licence(name) for name in _BUNDLED if scripts},
            styles=[_inline("gridshare.audit.report", f"templates/{name}.css") for name in styles],
            scripts=[*scripts, _inline("gridshare.audit.report", "templates/page.js")],
        )
    )
    return html.encode()
