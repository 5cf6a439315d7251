"""The manual's examples run, and its reference is complete."""

import dataclasses
import re
import subprocess
import sys

import pytest
import yaml
from checkout import Checkout
from fields import ROOT

from vbpde.cli import main
from vbpde.settings.definitions import Settings
from vbpde.workflow.config import load_config

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def test_the_tutorial_and_the_readmes_example(tmp_path):
    checkout, output = Checkout(tmp_path), ""
    for language, code in [
        *blocks("docs/tutorial.md"),
        *(b for b in blocks("README.md") if b[0] == "python"),
    ]:
        if runner := {"bash": ["bash", "-ec"], "python": [sys.executable, "-c"]}.get(language):
            done = subprocess.run(
                [*runner, code],
                cwd=tmp_path,
                env=checkout.environment,
                capture_output=True,
                text=True,
            )
            assert done.returncode == 0, done.stderr
            output += done.stdout
        elif language == "text":
            assert code in output
    assert "Verdict for u_t: inadequate" in output
    assert "identified" in (tmp_path / "sample_report" / "report.html").read_text()


def test_the_config_examples_are_valid():
    examples = [yaml.safe_load(code) for kind, code in blocks("docs/workflow.md") if kind == "yaml"]
    assert [(c.systems, list(c.datasets)) for c in map(load_config, examples)] == [
        (("fisher",), []),
        ((), ["tank", "gel", "rod"]),
        ((), ["rivals", "rig", "plate"]),
    ]


def test_the_reference_has_every_setting_and_flag(capsys):
    page = (ROOT / "docs" / "reference.md").read_text()
    for settings in Settings.__subclasses__():
        for field in dataclasses.fields(settings):
            assert re.search(
                rf"\| `{field.name}` \|.*\| {re.escape(field.metadata['description'])} \|", page
            )
    for command in ("discover", "fit"):
        with pytest.raises(SystemExit):
            main([command, "--help"])
    for flag in set(re.findall(r"^  (--[\w-]+)", capsys.readouterr().out, re.MULTILINE)):
        assert f"`{flag}`" in page


def anchors(page):
    """Those of its headings, as GitHub spells them."""
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        assert not anchor or anchor in anchors(linked)
