"""The README works as written, and the manual agrees with the command line."""

import re
import shlex

import typer

from drawbar.pipelines.cli.app import build_app
from drawbar.pipelines.cli.reference import reference
from support.cli import drawbar
from support.places import ROOT

README = ROOT / "README.md"
PAGES = {path: path.read_text(encoding="utf-8") for path in (README, *sorted((ROOT / "docs").glob("*.md")))}
COMMANDS = typer.main.get_command(build_app()).commands
FLAGS = {
    name: {flag for each in command.params for flag in each.opts if flag[0] == "-"}
    for name, command in COMMANDS.items()
}


def test_the_readmes_commands_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"uv run drawbar (.+)", PAGES[README])
    assert len(commands) >= 7
    for command in commands:
        outcome = drawbar(*shlex.split(command, comments=True))
        assert outcome.status == 0 and outcome.out, (command, outcome.err)


def _anchor(heading):
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def test_every_link_leads_to_a_file_and_every_page_is_listed():
    links = {(page, link) for page, text in PAGES.items() for link in re.findall(r"\]\(([^)#:]+)[)#]", text)}
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
    anchors = {page: {_anchor(each) for each in re.findall(r"(?m)^#+ (.+)", text)} for page, text in PAGES.items()}
    for page, text in PAGES.items():
        for link, anchor in re.findall(r"\]\(([^)#:]*)#([^)]+)\)", text):
            assert anchor in anchors[page.parent / link if link else page], (page.name, link, anchor)
    assert {ROOT / link for page, link in links if page == README} >= set(PAGES) - {README}


def test_the_reference_is_current_and_describes_every_option_and_key():
    page = PAGES[ROOT / "docs" / "reference.md"]
    assert page == reference(), "python -m drawbar.pipelines.cli.reference docs/reference.md"
    assert re.findall(r".*\| (?:None.*)? ?\|$", page, re.MULTILINE) == []
    assert [flag for flags in FLAGS.values() for flag in flags if not re.search(rf"{flag}\b", page)] == []


def test_every_flag_of_a_command_in_the_manual_exists():
    shown = [found for text in PAGES.values() for found in re.findall(r"\bdrawbar ([a-z-]+) ([^`#|\n]*)", text)]
    used = {(name, flag) for name, rest in shown if name in FLAGS for flag in re.findall(r"(?<!\S)--[a-z-]+", rest)}
    assert len(used) > 30
    assert sorted((name, flag) for name, flag in used if flag not in FLAGS[name] | {"--help"}) == []
