import pytest


@pytest.fixture
def design(settings, tmp_path):
    """Writes one of the office's own templates."""
    settings.OFFICE_TEMPLATES = tmp_path / "templates"
    (settings.OFFICE_TEMPLATES / "print").mkdir(parents=True)

    def write(text, name="bill.html", encoding="utf-8"):
        (settings.OFFICE_TEMPLATES / "print" / name).write_text(text, encoding=encoding)

    return write
