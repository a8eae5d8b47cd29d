"""How fast the live view plays `reserve` in Chromium, with the server and the browser on one core between them.

`python benchmarks/live_view.py docs/reserve.gif` draws the README's animation.
"""

import io
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from timing import RHINOSIM, Row

import abm


@contextmanager
def _page(width: int, height: int) -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    server = subprocess.Popen([RHINOSIM, "view", "--port", "0"], stdout=subprocess.PIPE, text=True)
    try:
        with sync_playwright() as playwright:
            quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
            page = browser.new_page(viewport={"width": width, "height": height})
            page.set_default_timeout(300_000)
            assert server.stdout is not None
            page.goto(re.findall(r"http://[\d.:]+", server.stdout.readline())[0])
            yield page
    finally:
        server.send_signal(signal.SIGINT)
        server.wait()


def view() -> Iterator[Row]:
    """The many runs are being made meanwhile, on the same core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        with _page(1400, 900) as page:
            page.locator(".band").first.wait_for()
            page.get_by_label("Speed").select_option("0")
            began = time.perf_counter()
            page.get_by_role("button", name="Play").click()
            page.locator(".status", has_text="The run has ended").wait_for()
            rate = abm.load("reserve").years / (time.perf_counter() - began)
    finally:
        os.sched_setaffinity(0, cores)
    yield "`reserve` in the live view, on one core", "", f"{rate:.1f} years/s"


def animation(path: str) -> None:
    from PIL import Image

    frames = []
    with _page(960, 640) as page:
        page.get_by_label("Option").select_option("sanctuary")
        page.get_by_label("Speed").select_option("0")
        page.locator(".risks", has_text=re.compile(r"From [2-9]\d\d runs|1,000 runs")).wait_for()
        page.add_style_tag(content=".risks, .zoom { visibility: hidden; }")  # The picture's edge would cut them.
        for year in range(2026, 2046):
            page.get_by_role("button", name="Step").click()
            page.locator(".status", has_text=f"Year {year}").wait_for()
            top = page.locator(".status").bounding_box()["y"]
            frames.append(Image.open(io.BytesIO(page.screenshot(clip={"x": 0, "y": top, "width": 960, "height": 470}))))
    palette = frames[7].convert("RGB").quantize(256, Image.Quantize.MEDIANCUT, kmeans=2)
    first, *rest = (frame.convert("RGB").quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(path, save_all=True, append_images=rest, duration=600, loop=0, optimize=True)


if __name__ == "__main__":
    animation(sys.argv[1])
