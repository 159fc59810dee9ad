"""JUnit XML: one test case for each claim and study."""

from xml.etree import ElementTree

from verification.core.findings import SIGNATURE, Results
from verification.core.stats.verdict import Verdict
from verification.report.markup import printable


def junit(results: Results) -> bytes:
    root = ElementTree.Element("testsuites", name="sdot-verify", time=f"{results.seconds:.2f}")
    root.append(ElementTree.Comment(SIGNATURE))
    for name, findings in (("claims", results.claims), ("studies", results.studies)):
        errors = sum(bool(finding.error) for finding in findings)
        failures = sum(finding.verdict is not Verdict.CONFIRMED for finding in findings) - errors
        suite = ElementTree.SubElement(
            root, "testsuite", name=name, tests=str(len(findings)), failures=str(failures), errors=str(errors)
        )
        suite.set("time", f"{sum(finding.seconds for finding in findings):.2f}")
        for finding in findings:
            case = ElementTree.SubElement(
                suite, "testcase", classname=name, name=printable(finding.id), time=str(finding.seconds)
            )
            if finding.verdict is not Verdict.CONFIRMED:
                failure = ElementTree.SubElement(
                    case, "error" if finding.error else "failure", message=printable(finding.error or finding.verdict)
                )
                unexpected = [check for check in finding.checks if check.outcome is not Verdict.CONFIRMED]
                lines = [f"{check.name}: {check.summary}" for check in unexpected]
                lines += [f"Repeat: {finding.command}"] if finding.command else []
                failure.text = "\n".join(map(printable, lines))
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
