"""The page in headless Chromium, with the network off."""

import io
import os
import shutil
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

import gustproof
from gustproof.report.layers import TUBE, Chart, Event, Finding, Obstacles, Traffic

NASTY = "</script><b>x"
SETTLE = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(() => requestAnimationFrame(done))))"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        names = "chromium", "chromium-browser", "google-chrome", playwright.chromium.executable_path
        path = next(filter(None, map(shutil.which, names)), None)
        if path is None:
            (pytest.fail if os.environ.get("GUSTPROOF_NEED_BROWSER") else pytest.skip)("needs Chromium")
        yield playwright.chromium.launch(executable_path=path, args=["--enable-unsafe-swiftshader"])


@contextmanager
def opened(browser, path, width, script=""):
    page, faults = browser.new_page(viewport={"width": width, "height": 760}, offline=True), []
    page.set_default_timeout(240_000)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or faults.append(request.url)
    )
    page.add_init_script(f"addEventListener('error', () => (document.body.dataset.ready = 'no'));{script}")
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-ready]")
    assert faults == []
    yield page
    assert faults == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.close()


def look(page, what="#stage"):
    page.evaluate(SETTLE)
    return np.asarray(Image.open(io.BytesIO(page.locator(what).screenshot())).convert("RGB"), int)


def changed(first, second):
    return int((np.abs(first - second).max(2) > 20).sum())


def coloured(picture, colour, tolerance=30):
    return np.abs(picture - list(bytes.fromhex(colour[1:]))).max(2) < tolerance


def amber(picture):
    return int(((picture[..., 0] - picture[..., 2] > 50) & (picture[..., 1] - picture[..., 2] > 30)).sum())


def test_the_controls_change_what_is_drawn(browser, won, tmp_path):
    assert amber(np.array([[list(bytes.fromhex(TUBE[1:]))]])) == 1
    layers = [
        Obstacles(NASTY, np.array([[2, 30, 0, 12, 40, 9.0]]), (10, np.inf), "#ff00ff"),
        Traffic("Bird", np.array([0, 30.0]), np.array([[50, 2, 12], [30, 40, 12.0]]), 2),
        Event(10, NASTY, (7, 35, 9)),
        Chart(NASTY, NASTY, np.arange(20.0), np.arange(20.0), 25, NASTY),
        Finding(NASTY),
    ]
    mission = replace(won.mission, inputs=((NASTY, "0" * 64),), notices=(NASTY,))
    gustproof.write_report(tmp_path / "report.html", mission, won.result, won.flights, layers)
    with opened(browser, tmp_path / "report.html", 780) as page:
        assert page.inner_text("#name") == page.inner_text(".hashes dt") == NASTY and NASTY in page.title()
        assert NASTY in page.locator(".annotation-text").all_text_contents()
        assert "x" not in page.locator("b").all_text_contents()

        first = look(page)
        assert amber(first) > 2000 and coloured(first, "#1660d8").sum() > 50
        page.locator("#time").fill("8")
        moved = look(page)
        assert changed(first, moved) > 100 and page.inner_text("#mode").lower() == "cruise"
        assert not coloured(moved, "#ff40ff", 70).any()
        page.locator("#time").fill("12")
        page.get_by_label("Certified tube").uncheck()
        later = look(page)
        assert coloured(later, "#ff40ff", 70).sum() > 300 and NASTY in page.inner_text("#event")
        assert amber(later) < amber(first) / 20
        page.get_by_label("Leg scopes").check()
        scoped = look(page)
        assert changed(later, scoped) > 2000
        page.get_by_role("button", name="Follow").click()
        assert changed(scoped, look(page)) > 20_000

        before = look(page, "#slice")
        page.locator("#slice-vx").fill("0")
        assert changed(before, look(page, "#slice")) > 200

        page.get_by_role("button", name="Play").click()
        page.wait_for_function("() => document.getElementById('time').value > 12")
        page.emulate_media(media="print")
        assert not page.is_visible("#viewer")
        assert all(map(page.is_visible, ("h1", ".scope", ".terms", ".plan", ".hashes", "#command")))


def test_a_refusal_opens_on_the_trouble_spot_on_a_phone(browser, lost, tmp_path):
    gustproof.write_report(tmp_path / "report.html", *lost.all)
    with opened(browser, tmp_path / "report.html", 360) as page:
        picture = look(page)
        ring = np.argwhere(coloured(picture, "#c81e1e"))
        assert len(ring) > 200 and np.abs(np.median(ring, 0) / picture.shape[:2] - 0.5).max() < 0.25
        assert page.locator("#flight option").all_text_contents() == ["Losing play"]


def test_without_webgl_the_rest_still_works(browser, won, tmp_path):
    gustproof.write_report(tmp_path / "report.html", won.mission, won.result)
    no_webgl = """const get = HTMLCanvasElement.prototype.getContext;
    HTMLCanvasElement.prototype.getContext = function (kind) { return kind === "2d" ? get.call(this, kind) : null; };"""
    with opened(browser, tmp_path / "report.html", 360, no_webgl) as page:
        assert "WebGL" in page.inner_text("#status") and page.locator(".chart .main-svg").count() >= 3
