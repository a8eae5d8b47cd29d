"""`rhinosim view` in Chromium."""

import http.client
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from support.meadow import HARES, write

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


@contextmanager
def viewing(browser, folder, *arguments):
    """The page of a running view. Afterwards: neither side reached elsewhere, and Ctrl-C stopped it quietly."""
    # Solara keeps quiet under pytest and after its first visit, so the server must see neither.
    environment = {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}
    environment |= {"SOLARA_HOME": str(folder / "solara"), "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "true"}
    command = [sys.executable, "-c", AUDITED, "view", *map(str, arguments), "--port", "0"]
    errors, asked, faults = folder / "errors.log", [], []
    with errors.open("w") as log:
        server = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=log, text=True)
    page = browser.new_page(viewport={"width": 1500, "height": 950})
    try:
        assert (address := re.search(r"http://(127\.0\.0\.1:\d+)", server.stdout.readline())), errors.read_text()
        page.set_default_timeout(PATIENCE_MS)
        page.on("request", lambda request: asked.append(request.url.removeprefix("blob:")))
        page.on("websocket", lambda socket: asked.append(socket.url))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.goto(address[0])
        yield page
    finally:
        page.close()
        server.send_signal(signal.SIGINT)
        try:
            server.communicate(timeout=60)
        finally:
            server.kill()
    assert {urlsplit(url).netloc for url in asked if not url.startswith("data:")} == {address[1]}
    assert faults == []
    # Importing urllib3 binds to ::1 for a moment, to learn whether IPv6 works.
    assert set((folder / "network.log").read_text().splitlines()) - {"socket.bind ::1"} == {"socket.bind 127.0.0.1"}
    assert server.returncode == 0
    assert [line for line in errors.read_text().splitlines() if not line.startswith("Warning: ")] == []


def press(page, button):
    page.get_by_role("button", name=button).click()


def slide(page, name, key):
    page.locator(".v-input__slider", has_text=f"{name} =").get_by_role("slider").press(key)


def answer(page, path, **headers):
    connection = http.client.HTTPConnection(urlsplit(page.url).netloc)
    try:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


def test_step_changes_the_park(browser, tmp_path):
    from playwright.sync_api import expect

    import abm

    scenario = abm.load("ujung-kulon")
    park = abm.Park(scenario.with_parameters(**scenario.parameters), seed=4)  # The view takes the central values.
    with viewing(browser, tmp_path, "ujung-kulon", "--seed", 4) as page:

        def pictures():
            counts = ", ".join(f"{name} {park.count(name):,}" for name in park.inputs.species)
            expect(page.locator(".status")).to_have_text(f"Year {park.year:g}: {counts}.")
            return [page.locator(f"img.{name}").get_attribute("src") for name in ("map", "counts")]

        first = pictures()
        press(page, "Step")
        park.step()
        for name, before in zip(("map", "counts"), first, strict=True):
            expect(page.locator(f"img.{name}")).not_to_have_attribute("src", before)
        pictures()
        assert answer(page, "/") == 200
        assert answer(page, "/_solara/cdn/absent@1/absent.js") == 404
        assert answer(page, "/", Host="elsewhere.invalid") == answer(page, "/", Origin="null") == 403


def test_sliders_refusals_and_play_with_no_landscape(browser, tmp_path):
    from playwright.sync_api import expect

    name = "<img src=x onerror=alert(1)> **Hares** {{ 6 * 7 }}"
    text = HARES.replace('"Hares"', f'"{name}"').replace('rate = "deaths"', 'rate = "deaths - 0.25"')
    path = write(tmp_path, text).rename(tmp_path / "<b>**hares**.toml")
    with viewing(browser, tmp_path, path, "--set", "founders=50") as page:
        status = page.locator(".status")
        expect(status).to_have_text("Year 0: hare 50.")
        expect(page.locator(".v-toolbar__title")).to_have_text(name)
        expect(page.locator("img.counts")).to_be_visible()
        slide(page, "deaths", "Home")
        press(page, "Reset")
        expect(page.locator(".problem")).to_contain_text(re.compile(r"<b>\*\*hares\*\*.*deaths = 0\."))
        page.screenshot(path=tmp_path / "refused.png")
        slide(page, "deaths", "End")
        slide(page, "founders", "End")
        press(page, "Reset")
        expect(status).to_have_text("Year 0: hare 150.")
        expect(page.locator(".problem")).to_have_count(0)
        press(page, "▶")
        expect(status).to_have_text(re.compile(r"Year 4: hare \d+\. The run has ended\."))
        page.screenshot(path=tmp_path / "ended.png")
