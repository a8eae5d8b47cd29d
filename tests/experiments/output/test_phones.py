"""Each kind of report fits a phone's screen, in Chromium."""

import pytest

pytestmark = pytest.mark.slow
WIDTH = 390
COMMANDS = [
    "run ujung-kulon --years 70 --set moved=6 --replicates 10 --no-assumptions",
    "compare stage-class --option poached=5 --option poached=10 --option poached=20 --years 20 --replicates 40",
    "sweep stage-class --vary poached=0:20:4 --years 20 --replicates 20 --target 0.1 --no-bifurcations",
    "sensitivity stage-class --vary poached=0:20 --vary size=0.5:1 --years 20 --samples 16 --replicates 2",
    "fit chitwan --prior calving=0.2:0.5 --years 30 --simulations 400 --particles 2 --keep 40 --replicates 10",
    "analyze territory --scan mu_r=0.1:1",
    "validate territory --check equations --check escape --effort 0.1",
]
FIGURES_THAT_SHRINK = """[...document.images]
    .filter(one => one.naturalWidth > 4 * one.clientWidth && one.clientWidth > 0).map(one => one.alt)"""


@pytest.mark.parametrize("words", COMMANDS, ids=lambda words: words.split()[0])
def test_a_report_is_no_wider_than_the_screen(browser, rhinosim, tmp_path, words):
    rhinosim(*words.split(), "--out", tmp_path / "out")
    page = browser.new_page(viewport={"width": WIDTH, "height": 800})
    page.goto((tmp_path / "out" / "report.html").as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
    assert page.locator("h1").is_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == WIDTH
    assert page.evaluate(FIGURES_THAT_SHRINK) == []
    page.close()
