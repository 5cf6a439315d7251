"""The report in a real browser."""

import pytest
from browser import PROGRAM, new_tab
from fields import burgers, noisy

import vbpde

pytestmark = [
    pytest.mark.skipif(not PROGRAM, reason="Chromium is not installed"),
    pytest.mark.xdist_group("browser"),
]
LONG = "u_t = -u*u_x + nu*u_xx + a*u_xxx + b*u/(1 + u) + c*sin(u) + d*u_x/(3 + x) + q"
ALL = "[...document.querySelectorAll('{}')]".format


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    u = noisy(burgers(), 0.02).assign_attrs(units="<img src=x>")
    folder = tmp_path_factory.mktemp("report")
    vbpde.fit(u, LONG).write(folder, title="a_long_name_" * 9 + "<script>alert(1)</script>")
    return folder / "report.html"


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with new_tab(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.mark.parametrize("width", [320, 768, 1200])
def test_the_page_fits_and_needs_nothing_else(page, tab, width):
    tab.open(page, width)
    tab.evaluate(ALL("details") + ".map(e => e.open = true)")
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    too_wide = ".filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.innerText)"
    assert not tab.evaluate(ALL("table, .equation") + too_wide)
    assert min(tab.evaluate(ALL("img") + ".map(e => e.naturalWidth)")) > 0
    assert not tab.seen("Log.entryAdded", "Runtime.exceptionThrown", "Runtime.consoleAPICalled")
    asked = [event["request"]["url"] for event in tab.seen("Network.requestWillBeSent")]
    assert [url for url in asked if not url.startswith("data:")] == [page.as_uri()]


def test_the_equation_is_typeset_and_wraps_on_a_phone(page, tab):
    tab.open(page, 320)
    tops = ".map(e => e.getBoundingClientRect().top)"
    above, below, *_ = tab.evaluate(ALL("mfrac > *") + tops)
    summands = tab.evaluate(ALL(".equation math") + tops)
    assert below > above + 10 and summands[-1] > summands[0] + 50
