"""`rhinosim view` in Chromium."""

import http.client
import io
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image, ImageColor
from scipy import ndimage
from support.meadow import HARES, write

import abm
from experiments.output.figure_style import PALETTE

pytestmark = pytest.mark.slow
PATIENCE_MS = 180_000
# The command, with each use of the network written down. Anything but listening is stopped before it starts.
AUDITED = """
import sys

def audit(event, arguments):
    if event in ("socket.bind", "socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"):
        address = arguments[1][0] if event in ("socket.bind", "socket.connect", "socket.sendto") else arguments[0]
        with open("network.log", "a") as log:
            print(event, address, file=log)
        if event != "socket.bind":
            raise OSError("the live view has no need of this")

sys.addaudithook(audit)
from experiments.cli import main
main()
"""


def expect(locator):
    from playwright.sync_api import expect

    return expect(locator)


@contextmanager
def viewing(browser, folder, *arguments):
    """The page of a running view. Afterwards: neither side reached elsewhere, and Ctrl-C stopped it quietly."""
    # Solara keeps quiet under pytest and after its first visit, so the server must see neither.
    environment = {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}
    environment |= {"SOLARA_HOME": str(folder / "solara"), "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "true"}
    command = [sys.executable, "-c", AUDITED, "view", *map(str, arguments), "--port", "0"]
    errors, asked, found = folder / "errors.log", [], []
    with errors.open("w") as log:
        server = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=log, text=True)
    page = browser.new_page(viewport={"width": 1500, "height": 950})
    try:
        assert (address := re.search(r"http://(127\.0\.0\.1:\d+)", server.stdout.readline())), errors.read_text()
        page.set_default_timeout(PATIENCE_MS)
        page.on("request", lambda request: asked.append(request.url.removeprefix("blob:")))
        page.on("websocket", lambda socket: asked.append(socket.url))
        page.on("console", lambda message: message.type == "error" and found.append(message.text))
        page.on("pageerror", lambda error: found.append(str(error)))
        page.goto(address[0])
        yield page
    finally:
        faults = list(found)  # The page will find the server gone.
        server.send_signal(signal.SIGINT)
        try:
            server.communicate(timeout=60)
        finally:
            server.kill()
            page.close()
    assert {urlsplit(url).netloc for url in asked if not url.startswith("data:")} == {address[1]}
    assert faults == []
    # Importing urllib3 binds to ::1 for a moment, to learn whether IPv6 works.
    assert set((folder / "network.log").read_text().splitlines()) - {"socket.bind ::1"} == {"socket.bind 127.0.0.1"}
    assert server.returncode == 0
    assert [line for line in errors.read_text().splitlines() if not line.startswith("Warning: ")] == []


def press(page, button):
    page.get_by_role("button", name=button, exact=True).click()


def slider(page, name):
    return page.locator(f"[id='slider-{name}']")


def answer(page, path, **headers):
    connection = http.client.HTTPConnection(urlsplit(page.url).netloc)
    try:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


def play_to_the_end(page):
    page.get_by_label("Speed").select_option("0")
    press(page, "Play")
    expect(page.locator(".status")).to_contain_text("The run has ended.")


def blots(page, colour):
    """The separate patches of this colour on the map, as the middle of each, and the pixels that they cover."""
    page.evaluate("new Promise(requestAnimationFrame)")
    pixels = np.asarray(Image.open(io.BytesIO(page.locator("canvas").screenshot())).convert("RGB"), int)
    own = np.abs(pixels - ImageColor.getrgb(colour)).max(axis=2) < 12
    labels, count = ndimage.label(own)
    return ndimage.center_of_mass(own, labels, range(1, count + 1)), int(own.sum())


def is_in_view(page, selector):
    box, size = page.locator(selector).first.bounding_box(), page.viewport_size
    return (
        min(box["x"], box["y"]) >= 0
        and box["x"] + box["width"] <= size["width"]
        and box["y"] + box["height"] <= size["height"]
    )


def test_it_opens_the_reserve_at_any_width_and_stops_while_it_plays(browser, tmp_path):
    park = abm.Park(abm.load("reserve"), seed=4)
    park.step()
    with viewing(browser, tmp_path, "--seed", 4) as page:
        expect(page.locator(".status")).to_have_text("Year 2025: rhinos 45, tigers 12, bulls 60, deer 150.")
        page.keyboard.press("Tab")
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect(page.locator(".status")).to_contain_text(
            f"Year 2026: rhinos {park.count('rhino')}, tigers {park.count('tiger')},"
        )
        expect(page.get_by_role("group", name="Layers")).to_contain_text(re.compile("born.*killed by a predator", re.S))
        page.locator("canvas").press("Enter")
        expect(page.locator(".story")).to_contain_text(re.compile(r"Tiger number \d+.*Aged.*Mother", re.S))
        page.locator("canvas").press("Escape")
        for width in (1500, 900, 390):
            page.set_viewport_size({"width": width, "height": 800})
            page.wait_for_function(
                "document.querySelector('canvas').width === document.querySelector('.canvas').clientWidth"
            )
            assert is_in_view(page, "canvas") and is_in_view(page, ".play")
            assert page.evaluate("document.querySelector('.park').scrollWidth") <= width
            chart, ground = (page.locator(one).first.bounding_box() for one in ("svg", "canvas"))
            assert (is_in_view(page, "svg") and chart["x"] > ground["x"] + ground["width"]) == (width > 800)
        expect(page.locator(".equations")).to_have_count(4)
        expect(page.locator(".band")).to_have_count(8)
        expect(page.locator(".risks")).to_contain_text(re.compile(r"Risk of dying out.*tigers.*From \d+ runs", re.S))
        assert not re.search("Threads|Render Interval", page.inner_text(".park"))
        assert answer(page, "/") == 200
        assert answer(page, "/_solara/cdn/absent@1/absent.js") == 404
        assert answer(page, "/", Host="elsewhere.invalid") == answer(page, "/", Origin="null") == 403
        press(page, "Play")
        expect(page.locator(".status")).not_to_contain_text("Year 2026")


def test_every_animal_of_the_template_is_seen_and_edits_are_followed(browser, tmp_path, rhinosim):
    rhinosim("new", path := tmp_path / "sanctuary.toml")
    with viewing(browser, tmp_path, path) as page:
        play_to_the_end(page)
        for layer in page.get_by_role("group", name="Layers").get_by_role("checkbox").all()[1:]:
            layer.uncheck()
        marks, _ = blots(page, PALETTE[0])
        assert len(marks) == int(re.search(r"animals (\d+)", page.inner_text(".status"))[1]) > 60
        page.locator("canvas").click(position={"x": marks[0][1], "y": marks[0][0]})
        expect(page.locator(".story")).to_contain_text(re.compile(r"Aged [\d.]+.*Mother: number \d+.*Was born", re.S))
        page.get_by_label("Option").select_option("add animals")
        expect(page.locator(".last")).to_have_count(1)
        expect(page.locator(".acts")).to_have_text("2030")
        expect(slider(page, "released")).to_have_value("4")
        assert [slider(page, "poaching_cut").get_attribute("max"), slider(page, "released").get_attribute("step")] == [
            "1",
            "1",
        ]
        text = path.read_text()
        path.write_text(text.replace("value = 14,", "value = 24,"))
        expect(page.locator(".status")).to_have_text("Year 2025: animals 50.")
        path.write_text(text.replace("[species.animal]", "[species.animal"))
        expect(page.locator(".problem")).to_contain_text("cannot be read")
        assert blots(page, PALETTE[0])[0]


def test_a_crowded_park_has_layers_and_first_sliders(browser, tmp_path):
    with viewing(browser, tmp_path, "kaziranga") as page:
        expect(page.locator(".status")).to_have_text("Year 1991: rhinos 1,129, tigers 50, swamp deer 559.")
        (_, rhinos), (_, tigers), (_, deer) = (blots(page, colour) for colour in PALETTE[:3])
        assert rhinos > 1.3 * deer and min(rhinos / 1129, deer / 559, tigers / 50) > 6  # Pixels for each.
        page.get_by_label("rhinos", exact=True).uncheck()
        assert blots(page, PALETTE[0])[1] == 0 < blots(page, PALETTE[2])[1]
        expect(page.locator(".slider")).to_have_count(6)
        expect(page.locator(".slider").first).to_contain_text("Rhinos that poachers set out to kill each year")
        slider(page, "poaching").press("End")
        expect(page.locator(".acts").first).to_have_text("2023")
        assert float(slider(page, "poaching").input_value()) >= 48


def test_refusals_extinction_and_a_users_words_with_no_landscape(browser, tmp_path):
    name = "<img src=x onerror=alert(1)> **Hares** {{ 6 * 7 }}"
    text = HARES.replace('"Hares"', f'"{name}"').replace('rate = "deaths"', 'rate = "8 * (deaths - 0.25)"')
    path = write(tmp_path, text.replace("years = 4", "years = 40")).rename(tmp_path / "<b>**hares**.toml")
    with viewing(browser, tmp_path, path, "--set", "founders=50") as page:
        status = page.locator(".status")
        expect(status).to_have_text("Year 0: hares 50.")
        expect(page.locator("h1")).to_have_text(name)
        assert float(slider(page, "deaths").get_attribute("min")) == pytest.approx(0.25, abs=0.011)
        page.get_by_label("Value of deaths").fill("0")
        page.get_by_label("Value of deaths").press("Enter")
        expect(page.locator(".problem")).to_contain_text(re.compile(r"<b>\*\*hares\*\*.*deaths = 0\."))
        assert len(blots(page, PALETTE[0])[0]) == 50
        slider(page, "founders").press("End")
        expect(status).to_have_text("Year 0: hares 150.")
        expect(page.locator(".problem")).to_have_count(0)
        press(page, "Play")
        expect(status).to_have_text(re.compile(r"Year \d: hares 0\. The hares died out in year \d\."))
        expect(page.locator(".play")).to_have_text("Play")


def test_a_long_title_of_a_chart_is_whole_at_any_width(browser, tmp_path):
    with viewing(browser, tmp_path, "black-rhino") as page:
        title = page.get_by_text("Black rhinos (horn: cut): 0")
        for width in (900, 390):
            page.set_viewport_size({"width": width, "height": 800})
            expect(title).to_be_visible()
            own, chart = title.bounding_box(), page.locator("figure").last.bounding_box()
            assert own["x"] + own["width"] <= chart["x"] + chart["width"] <= width
            assert title.evaluate("one => one.scrollWidth <= one.clientWidth")
