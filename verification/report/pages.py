"""The Markdown page with its figures, and the self-contained HTML page."""

import base64
from collections import Counter

from jinja2 import Environment, PackageLoader, StrictUndefined

from verification.findings import SIGNATURE, Results
from verification.report import markup
from verification.report.diagram import diagram
from verification.report.figures import draw

DIAGRAMS = {
    "Unknown linear costs": "corollary-3.1",
    "Costs with a link": "proposition-8.2",
    "Known costs": "theorem-3.1",
}


def _headline(results: Results) -> str:
    parts = []
    for name, findings in (("claims", results.claims), ("studies", results.studies)):
        if counts := Counter(finding.verdict for finding in findings):
            parts.append(
                f"{name.capitalize()}: {', '.join(f'{count} {verdict}' for verdict, count in counts.most_common())}."
            )
    if corrected := sum(finding.as_printed == "refuted" for finding in results.claims):
        parts.insert(1, f"{corrected} of them need a small correction, stated beside each, and are judged with it.")
    return " ".join(parts)


def pages(results: Results) -> dict[str, bytes]:
    """The files of a report but for results.json, by their paths in its folder."""
    files, drawn = {}, {}

    def add(name: str, svg: bytes) -> str:
        files[path := f"figures/{name}.svg"] = svg
        return path

    figures = {}
    for finding in results.findings:
        for i, figure in enumerate(finding.figures, 1):  # claims that share a run share its figure
            if (key := figure.model_dump_json()) not in drawn:
                drawn[key] = add(f"{markup.slug(finding.id)}-{i}", draw(figure))
            figures[finding.id, i] = drawn[key]
    claims = {finding.id: finding for finding in results.claims}
    diagrams = {
        title: add(markup.slug(f"rests on {title}"), diagram(claims, goal))
        for title, goal in DIAGRAMS.items()
        if goal in claims
    }
    for name, template in (("README.md", "report.md.jinja"), ("index.html", "report.html.jinja")):
        is_html = name.endswith(".html")
        environment = Environment(
            loader=PackageLoader("verification.report"),
            autoescape=is_html,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters |= {
            "cell": markup.cell,
            "slug": markup.slug,
            "name": markup.result_name,
            "text": markup.markdown,
            "code": markup.markdown_code,
            "statement": markup.html_statement if is_html else markup.markdown_statement,
            "inline": lambda path: "data:image/svg+xml;base64," + base64.b64encode(files[path]).decode(),
        }
        context = {"headline": _headline(results), "figures": figures, "diagrams": diagrams, "signature": SIGNATURE}
        files[name] = environment.get_template(template).render(results=results, **context).encode()
    return files
