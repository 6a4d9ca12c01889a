from playwright.sync_api import expect

from gateway.drivers.registry import COMMANDS
from tests.support.browser import chromium, needs_chromium, watched_page
from tests.support.process import GatewayProcess, token_entry


@needs_chromium
def test_the_docs_page_shows_everything_with_no_token_and_no_internet(tmp_path):
    with (
        GatewayProcess(tmp_path, {"tokens": [token_entry("backend", "secret")]}) as gateway,
        chromium() as browser,
        watched_page(browser, gateway.url + "/") as page,
    ):
        page.goto(f"{gateway.url}/docs#send_signal")
        signal = page.locator("#send_signal")
        expect(signal).to_contain_text("Scope: signal")
        expect(signal).to_contain_text(f"curl -X POST {gateway.url}/v1/readers/front-door/signal")
        expect(page.locator("section[id$=-commands] details")).to_have_count(len(COMMANDS))

        page.get_by_role("searchbox").fill("tag.departed")
        expect(page.locator("details:visible")).to_have_count(1)
        page.locator("summary:visible").click()
        expect(page.locator("details:visible")).to_contain_text("left | reader_offline")

        page.evaluate("document.querySelectorAll('details').forEach((each) => { each.open = true; })")
        expect(page.locator("details > div")).to_have_count(page.locator("details").count())
