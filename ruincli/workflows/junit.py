"""A JUnit XML report: one suite a file, and one case a result."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple
from xml.etree import ElementTree

from ruincli.errors import printable


class Case(NamedTuple):
    path: str
    name: str
    failures: list[str]
    notes: list[str]


def _counts(cases: Sequence[Case]) -> dict[str, str]:
    failures = sum(bool(case.failures) for case in cases)
    return {"tests": str(len(cases)), "failures": str(failures), "errors": "0"}


def report(cases: Sequence[Case]) -> bytes:
    """Control characters are spelt out, since XML cannot hold them even when escaped."""
    root = ElementTree.Element("testsuites", _counts(cases), name="ruincli check")
    for path, group in groupby(cases, lambda case: printable(case.path)):
        own = list(group)
        suite = ElementTree.SubElement(root, "testsuite", _counts(own), name=path)
        for case in own:
            element = ElementTree.SubElement(
                suite, "testcase", classname=path, name=printable(case.name)
            )
            if case.failures:
                failure = ElementTree.SubElement(
                    element, "failure", message=printable(case.failures[0])
                )
                failure.text = "\n".join(map(printable, case.notes + case.failures))
            elif case.notes:
                ElementTree.SubElement(element, "system-out").text = "\n".join(
                    map(printable, case.notes)
                )
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"
