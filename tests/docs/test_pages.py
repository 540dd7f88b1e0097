"""The code of the README and the manual runs, and prints what they show."""

import re
import subprocess
import sys

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import xcorrfit
from tests.docs.pages import ROOT, rerun

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
PAGES.remove(DOCS / "plugin-tutorial.md")  # it builds a package, in a test of its own


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_prints_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    try:
        assert rerun(page) == page.read_text(encoding="utf-8")
    finally:
        plt.close("all")


def test_the_readme_links_to_every_page():
    linked = set(re.findall(r"\]\(docs/([\w-]+\.md)", (ROOT / "README.md").read_text("utf-8")))
    assert linked == {page.name for page in DOCS.glob("*.md")} - {"index.md"}


def test_the_api_page_has_every_function():
    listed = re.findall(r"auto\w+:: xcorrfit\.(\w+)$", (DOCS / "api.md").read_text("utf-8"), re.M)
    assert set(xcorrfit.__all__) - set(listed) <= {
        "__version__",
        "hookimpl",
        "protocols",
        "testing",
    }


def test_the_campaign_example_turns_files_into_one_table(tmp_path):
    script = [sys.executable, DOCS / "examples" / "campaign.py", tmp_path]
    subprocess.run([*script, "--simulate"], check=True, capture_output=True)
    table = pd.read_csv(tmp_path / "masses.csv")
    assert len(table) == 12
    assert set(table.n_config) == {30, 60, 200}
    assert (abs(table["energy[0]"] - table.true_energy) < 4 * table["energy_err[0]"]).all()
