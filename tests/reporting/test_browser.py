"""A campaign's report in headless Chromium, driven over WebDriver. Skipped without one."""

import http.client
import json
import os
import re
import shutil
import subprocess
from contextlib import closing, contextmanager

import pytest

from tests.markup import HOSTILE
from tests.reporting.pages import campaign

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--window-size=1200,900"),
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
]


@contextmanager
def chromium(profile):
    """A function that sends one WebDriver command."""
    with subprocess.Popen(
        ["chromedriver", "--port=0"], stdout=subprocess.PIPE, text=True
    ) as driver:
        try:
            ports = (re.search(r"successfully on port (\d+)", line) for line in driver.stdout)
            port = int(next(filter(None, ports))[1])

            def send(path, body=None, method="POST"):
                with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=120)) as link:
                    link.request(method, f"/session{path}", json.dumps(body or {}))
                    answer = link.getresponse()
                    value = json.load(answer)["value"]
                assert answer.status == 200, value
                return value

            options = {
                "binary": shutil.which("chromium"),
                "args": [*FLAGS, f"--user-data-dir={profile}"],
            }
            wanted = {"goog:chromeOptions": options, "goog:loggingPrefs": {"browser": "ALL"}}
            session = send("", {"capabilities": {"alwaysMatch": wanted}})["sessionId"]
            try:
                yield lambda path, method="POST", **body: send(f"/{session}/{path}", body, method)
            finally:
                send(f"/{session}", method="DELETE")
        finally:
            driver.terminate()


def click(browser, xpath):
    (element,) = browser("element", using="xpath", value=xpath).values()
    browser(f"element/{element}/click")


@pytest.mark.skipif(
    not (shutil.which("chromium") and shutil.which("chromedriver")),
    reason="chromium and chromedriver are not installed",
)
def test_the_table_sorts_and_its_links_lead_to_the_pictures(tmp_path):
    fits = campaign().corrfit.fit("cosh", t=(12, 20), n_calibration=199)
    fits.corrfit.report(tmp_path / "page.html")
    with chromium(tmp_path / "profile") as browser:

        def value(expression):
            return browser("execute/sync", script=f"return {expression}", args=[])

        def sorted_by(title):
            click(browser, f"//th/button[.='{title}']")
            return value("[...document.querySelectorAll('#index a')].map(a => a.textContent)")

        browser("url", url=(tmp_path / "page.html").as_uri())
        assert sorted_by("energy[0]") == [HOSTILE, "rejected", "n10", "n9", "broken"]
        assert sorted_by("energy[0]") == ["n9", "n10", "rejected", HOSTILE, "broken"]
        assert sorted_by("name") == [HOSTILE, "broken", "n9", "n10", "rejected"]
        assert sorted_by("doubts") == ["broken", "rejected", "n10", "n9", HOSTILE]
        click(browser, "//a[.='n10']")
        assert value("document.querySelector(':target h2').textContent") == "n10"
        assert abs(value("document.querySelector(':target').getBoundingClientRect().top")) < 2
        assert value("document.querySelector(':target .marks').getBoundingClientRect().width") > 200
        assert value("performance.getEntriesByType('resource')") == []
        assert browser("se/log", type="browser") == []
