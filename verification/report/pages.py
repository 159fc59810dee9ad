"""The Markdown page with its figures, and the self-contained HTML page."""

import base64
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from jinja2 import Environment, PackageLoader, StrictUndefined

from verification.core.findings import SIGNATURE, Partition, Plot, Results
from verification.core.names import result_name
from verification.report import ledger, markup, opening, outline
from verification.report.diagram import diagram
from verification.report.figures import draw

DIAGRAMS = {
    "Unknown linear costs": "corollary-3.1",
    "Costs with a link": "proposition-8.2",
    "Known costs": "theorem-3.1",
}


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    path: str  #: empty if it could not be drawn, and then the caption says why


@dataclass
class Gallery:
    """Draws each figure once. One that cannot be drawn costs the report that figure alone."""

    files: dict[str, bytes] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    _seen: dict[str, Picture] = field(default_factory=dict)

    def add(self, name: str, title: str, caption: str, svg: Callable[[], bytes]) -> Picture:
        while (path := f"figures/{name}.svg") in self.files:
            name += "-again"
        try:
            self.files[path] = svg()
        except Exception as error:  # Matplotlib's errors share no base class
            self.failures.append(f"the figure {name} could not be drawn: {error}")
            return Picture(title, f"The figure “{title}” could not be drawn: {error}", "")
        return Picture(title, caption, path)

    def figure(self, name: str, figure: Plot | Partition) -> Picture:
        if (key := figure.model_dump_json()) not in self._seen:  # claims that share a run share its figure
            self._seen[key] = self.add(name, figure.title, figure.caption, partial(draw, figure))
        return self._seen[key]


def _environment(is_html: bool, files: dict[str, bytes]) -> Environment:
    environment = Environment(
        loader=PackageLoader("verification.report"),
        autoescape=is_html,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "cell": markup.cell,
        "markdown_cell": markup.markdown_cell,
        "slug": markup.slug,
        "name": result_name,
        "text": markup.markdown,
        "code": markup.markdown_code,
        "block": markup.markdown_block,
        "table_style": markup.table_style,
        "statement": markup.html_statement if is_html else markup.markdown_statement,
        "inline": lambda path: "data:image/svg+xml;base64," + base64.b64encode(files[path]).decode(),
        "verdict_words": outline.verdict_words,
        "check_words": outline.check_words,
        "evidence_words": outline.evidence_words,
        "grade": outline.grade,
        "equation_words": ledger.equation_words,
        "as_shown": ledger.as_shown,
    }
    return environment


def pages(results: Results) -> tuple[dict[str, bytes], list[str]]:
    """The files of a report but for results.json, by their paths in its folder, and why any figure is missing."""
    results = ledger.without_unearned_labels(results)
    gallery, claims = Gallery(), {finding.id: finding for finding in results.claims}
    rates = opening.rates_figure(results)
    single = results.studies[0] if opening.is_single(results) else None
    context = {
        "results": results,
        "signature": SIGNATURE,
        "single": single,
        "unexpected": opening.unexpected(results),
        "undecided": opening.undecided(results),
        "opening": opening.opening(results),
        "rates": [gallery.figure("rates", rates)] if rates else [],
        "proofs": ledger.proof_summaries(results),
        "joined_table": ledger.joined_table(results),
        "rate_words": markup.RATE_EMPHASIS,
        "open_tables": outline.OPEN_TABLES,
        "chapters": outline.chapters(results),
        "pictures": {
            finding.id: [
                gallery.figure(f"{markup.slug(finding.id)}-{i}", figure) for i, figure in enumerate(finding.figures, 1)
            ]
            for finding in results.findings
        },
        "sections": [
            (section, [gallery.figure(markup.slug(figure.title), figure) for figure in section.figures])
            for section in (single.sections if single else [])
        ],
        "diagrams": [
            gallery.add(markup.slug(f"rests on {title}"), title, f"{title}.", partial(diagram, claims, goal))
            for title, goal in DIAGRAMS.items()
            if goal in claims
        ],
    }
    markdown = _environment(False, gallery.files).get_template("report.md.jinja").render(context)
    html = _environment(True, gallery.files).get_template("report.html.jinja").render(context)
    texts = {"README.md": re.sub(r" ?\n\s*\n", "\n\n", markdown).encode(), "index.html": html.encode()}
    return gallery.files | texts, gallery.failures
