from tests.visitors import Phones, key_in, mock_provider


def test_a_clerk_sets_up_an_app_and_single_sign_on_and_uses_both(person, town, settings, monkeypatch):
    phones, clerk = Phones(monkeypatch), person("clerk")
    page, password = clerk.page, town.run("adduser", "clerk").split()[-1]
    # The mock provider's page asks for a style sheet from the internet.
    page.route("https://**/*", lambda route: route.fulfill(content_type="text/css", body=""))

    def press(name, **typed):
        assert clerk.faults() == []
        clerk.fill(**typed)
        clerk.follow(name)

    def at_the_provider():
        page.locator("input[name=sub]").first.fill("a1")
        with page.expect_navigation():
            page.keyboard.press("Enter")

    with mock_provider() as settings.SINGLE_SIGN_ON:
        town.set(require_second_factor=True)
        page.goto("/")
        press("Log in", Username="clerk", Password=password)
        key = key_in(page.locator("#main").inner_text())
        assert page.get_by_alt_text("QR code").evaluate("picture => picture.naturalWidth") > 0
        press("Turn on", Code=phones.code(key), Your_password=password)
        press("I have saved them")
        press("Connect")
        press("Continue", Code=phones.code(key))
        at_the_provider()
        assert clerk.sees("You can now sign in with City Hall")
        page.context.clear_cookies()
        page.emulate_media(color_scheme="dark")
        page.goto("/")
        press("Log in with City Hall")
        at_the_provider()
        press("Continue", Code="1")
        press("Continue", Code=phones.code(key))
        assert page.url.endswith("/admin/")
