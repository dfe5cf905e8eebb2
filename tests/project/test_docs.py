"""The manual is run: each page from top to bottom, in an empty folder."""

import re
import shlex
from pathlib import Path

import pytest

from unspoken import analysis, paradigms, recorder
from unspoken.lab.cli import COMMANDS, build_parser

from support.cli import unspoken
from support.paths import ROOT

PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))
}
BLOCK = re.compile(r"(?:[Ss]ave\sthis\sas\s`([^`]+)`:\n\n)?^```(\w*)\n(.*?)^```$", re.S | re.M)
RUNNABLE = [name for name, text in PAGES.items() if re.search("^```(console|python)", text, re.M)]


@pytest.mark.parametrize("page", RUNNABLE)
def test_the_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, ran = {"__name__": "manual"}, 0
    for file, language, body in BLOCK.findall(PAGES[page]):
        if file:
            Path(file).write_text(body, encoding="utf-8")
        elif language == "python":
            exec(compile(body, page, "exec"), names)
            ran += 1
        elif language == "console":
            for line in body.splitlines():
                assert line.startswith("$ unspoken "), line
                unspoken(*shlex.split(line, comments=True)[2:])
                ran += 1
    assert ran


def test_the_commands_that_need_hardware_are_at_least_well_formed():
    parser = build_parser()
    texts = [body for text in PAGES.values() for *_, body in BLOCK.findall(text)]
    texts += [unspoken(name, "--help").out.partition("examples:")[2] for name in COMMANDS]
    lines = [line for text in texts for line in re.findall(r"^ *unspoken (.*)", text, re.M)]
    assert len(lines) > 80
    for line in lines:
        command = re.split(r"  +| [|>] ", line)[0]
        assert "handler" in parser.parse_args(shlex.split(command, comments=True)), line


def anchors(text):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", text), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_every_page_is_linked():
    linked = {ROOT / "README.md"}
    for page, text in PAGES.items():
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            path = ((ROOT / page).parent / target).resolve() if target else ROOT / page
            assert path.exists(), f"{page} links to {target}"
            assert not anchor or anchor in anchors(path.read_text(encoding="utf-8")), (page, anchor)
            linked.add(path)
    assert {ROOT / page for page in PAGES} <= linked


@pytest.mark.parametrize("package", [analysis, paradigms, recorder])
def test_the_public_names_are_those_that_the_manual_promises(package):
    (row,) = re.findall(rf"^\| `{package.__name__}` \|(.*)", PAGES["docs/analysis.md"], re.M)
    assert set(re.findall(r"`(\w+)`", row)) == set(package.__all__)
    assert all(callable(getattr(package, name)) for name in package.__all__)
