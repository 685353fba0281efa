from contextlib import closing

from pydantic import SecretStr

from assort_stream.client.client import Client
from assort_stream.console.pages import PAGES
from assort_stream.local.worker import LearnerProgram
from tests.support.browser import chromium
from tests.support.shop import eventually

NAME = 'Wine <b id="markup">& "co"</b> {{ 7 * 7 }} ' + "long" * 30
SHELF = "<i>shelf</i>"
EMPTY = {
    "/": "The catalogue is empty",
    "/try": "The catalogue is empty",
    "/rules": "No rules here yet",
    "/live": "No answers yet",
    "/learning": "No placement learns yet",
    "/experiments": "No experiment yet",
    "/health": "No event was refused",
}


def test_a_merchandiser_sees_every_page_empty_and_full(shop, open_console, tmp_path):
    console = open_console(shop.settings)
    browser = shop.stack.enter_context(chromium(tmp_path))

    def look_at(expected):
        assert expected.keys() == PAGES.keys()
        for path, words in expected.items():
            console.shows(path, words)
            browser.open(f"{console.url}{path}?paused")
            for width in (1280, 360):
                browser.resize(width)
                assert words in " ".join(browser.texts("main")[0].split())
                assert browser.evaluate("document.documentElement.scrollWidth") <= width, path
            assert browser.texts("#markup, i, script") == []
        assert browser.complaints() == []

    look_at(EMPTY)

    learn = {"window_seconds": 3}
    arms = [{"placement": name, "share": 0.5} for name in ("default", SHELF)]
    shop.fill().update(
        {"type": "item", "id": "wine", "price": 12, "name": NAME},
        {"type": "item", "id": NAME, "price": -1},
        {"type": "placement", "id": SHELF, "capacity": {"max_items": 2}, "learn": learn},
        {"type": "placement", "id": "ruled", "rules": [{"action": "hide", "items": ["wine"]}]},
        {"type": "placement", "id": "home", "split": arms},
    )
    shop.worker()
    learner = shop.stack.enter_context(LearnerProgram(tmp_path / "learner.log", shop.variables))
    learner.wait_until(learner.is_ready, 180)
    with closing(Client(**dict(shop.settings))) as client:
        for visitor in map(str, range(30)):
            client.ask(session_id=visitor, placement="home", timeout=120)
            client.report_purchase(order_id=visitor, session_id=visitor, items=[{"id": "wine"}])
    console.shows("/live", "Revenue from orders 360.00")
    look_at(
        {
            "/": f"50% see default, 50% see {SHELF}",
            "/try": NAME,
            "/rules": NAME,
            "/live": "Answers 30",
            "/learning": NAME,
            "/experiments": "30 of 40 buyers",
            "/health": f"item:{NAME}",
        }
    )

    browser.open(f"{console.url}/try")
    browser.submit("[name=find]", "CO wine")
    eventually(lambda: browser.texts("#matches bdi") == [NAME, "wine"])
    browser.click("Add to cart")
    eventually(lambda: browser.texts(".chip") == [f"{NAME} ×"])
    assert len(browser.texts(".shelf .items")) == 2
    assert NAME not in browser.texts(".shelf .name")

    locked = open_console(shop.settings, token=SecretStr("sesame"), follow=False)
    browser.open(locked.url.replace("//", "//anyone:sesame@"))  # as typed into the dialog
    browser.open(f"{locked.url}/live")
    assert browser.texts("h1") == ["Live"]
