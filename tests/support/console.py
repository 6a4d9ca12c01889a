"""The parts of the console's page, found as a user finds them."""

KEEP_SOCKETS = """
    window.sockets = [];
    window.WebSocket = class extends WebSocket {
        constructor(...options) { super(...options); sockets.push(this); }
    };
"""
"""A script that lets a test reach the page's WebSockets."""


def bus(page, name):
    return page.get_by_role("region", name=f"Bus {name}", exact=True)


def reader(page, name):
    return page.get_by_role("listitem", name=name, exact=True)


def entries(page, text=None):
    return page.get_by_role("region", name="Live taps").get_by_role("listitem").filter(has_text=text)


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def connection(page):
    return page.get_by_role("banner").get_by_role("status")


def open_sheet(page, name, tab="Overview"):
    reader(page, name).get_by_role("link").click()
    sheet = page.get_by_role("dialog", name=name)
    sheet.get_by_role("link", name=tab).click()
    return sheet


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")
