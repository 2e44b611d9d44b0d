"""The manual's links lead somewhere, and its profiles and rigs load."""

import re

import pytest

from daq.profile import builtin
from tests.guides import first_missing
from tests.support.needs import ROOT
from tests.support.running import RIG, profile_of, rig_of

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def examples(name):
    return re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / name).read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme] == []


@pytest.mark.parametrize("command", ["", "run", "design audit", "users add"])
def test_no_flag_is_shown_as_taking_a_value(cli, command):
    shown = cli(*command.split(), "--help").out
    assert "--help" in shown and "bool" not in shown


def test_a_guides_output_must_come_in_its_order():
    assert first_missing(["a ...", "c"], "a  b\nx\nc") is None
    assert first_missing(["c", "a ..."], "a  b\nx\nc") == "a ..."


def test_the_examples_load():
    assert [profile_of(text).name for text in examples("profiles.md")] == ["psu-hass", "cold-and-combined"]
    whole, tests = examples("rigs.md")
    assert set(rig_of(whole + tests).spec.tests) == {"smoke", "batch"}
    (interlocks,) = examples("safety.md")
    assert len(rig_of(RIG.replace("door:", "alarm:") + interlocks).spec.interlocks) == 5


def test_a_ready_profile_is_listed_and_copied_but_never_over_a_file(cli, tmp_path):
    assert [entry["name"] for entry in cli("profiles", "--json").json] == builtin.names()
    copy = ("profiles", "halt", "--out", tmp_path / "p.yaml", "--rig-out", tmp_path / "r.yaml")
    assert cli(*copy).status == 0
    assert cli("plan", tmp_path / "p.yaml", "--rig", tmp_path / "r.yaml").status == 0
    assert "already exists" in cli(*copy).err
