"""A signed-in person who uses the admin by its links and forms, without a browser."""

from urllib.parse import urljoin

from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client
from django.urls import reverse
from lxml import html


def url(name, *arguments):
    return reverse(f"admin:{name}", args=arguments)


def upload(name, content):
    return SimpleUploadedFile(name, content if isinstance(content, bytes) else content.encode())


class Page:
    def __init__(self, desk, response, address):
        self.desk, self.response, self.status = desk, response, response.status_code
        for moved_to, _ in getattr(response, "redirect_chain", ()):
            address = urljoin(address, moved_to)
        self.address, self.content = address, response.getvalue()
        if response.get("Content-Type", "").startswith("text/html") and self.content:
            tree = html.fromstring(self.content.decode())
            self.main = next(iter(tree.xpath("//*[@id='main']")), tree)
            self.text = " ".join(" ".join(self.main.itertext()).split())

    def __contains__(self, text):
        return text in self.text

    def __repr__(self):
        return f"<{self.status} {self.address}: {getattr(self, 'text', '')[:2500]}>"

    def links(self):
        return [(" ".join(link.text_content().split()), link.get("href")) for link in self.main.xpath(".//a[@href]")]

    def click(self, text):
        found = [address for label, address in self.links() if label == text] or [
            address for label, address in self.links() if text in label
        ]
        assert found, f"no link “{text}” in {self}"
        return self.desk.visit(urljoin(self.address, found[0]))

    def rows(self):
        return [[" ".join(" ".join(cell.itertext()).split()) for cell in row] for row in self.main.xpath(".//tbody/tr")]

    def submit(self, button=None, /, **changes):
        """Send the page's form as it was offered, with these changes. A field that the form lacks is an error."""
        forms = self.main.xpath(".//form[@method='post']")
        if button:
            pressed = [one for form in forms for one in form.xpath(".//button") if button in one.text_content()]
            assert pressed, f"no button “{button}” in {self}"
            forms = list(pressed[0].iterancestors("form"))
        assert forms, f"no form in {self}"
        data = {}
        for name, value in forms[0].form_values():
            data.setdefault(name, []).append(value)
        if button and pressed[0].get("name"):
            data[pressed[0].get("name")] = pressed[0].get("value", "")
        assert not (unknown := set(changes) - set(forms[0].inputs.keys())), (
            f"no field {unknown} among {forms[0].inputs.keys()}"
        )
        data = {
            name: "on" if value is True else value for name, value in (data | changes).items() if value is not False
        }
        return self.desk.post(self.address, data)


class Desk:
    def __init__(self, user):
        self.user, self.client = user, Client()
        self.client.force_login(user, "django.contrib.auth.backends.ModelBackend")

    def visit(self, address):
        return Page(self, self.client.get(address, follow=True), address)

    def open(self, name, *arguments, query=""):
        return self.visit(url(name, *arguments) + (f"?{query}" if query else ""))

    def post(self, address, data):
        return Page(self, self.client.post(address, data, follow=True), address)
