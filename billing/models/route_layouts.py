from django.db import models


class RouteLayout(models.Model):
    """The form of the file that takes a route to a meter reader's device."""

    class Separator(models.TextChoices):
        COMMA = "comma", "Commas"
        TAB = "tab", "Tabs"
        BAR = "bar", "Bars: |"
        SEMICOLON = "semicolon", "Semicolons"
        NONE = "none", "Nothing: each field has a fixed width"

    name = models.CharField(max_length=60, unique=True)
    separator = models.CharField(max_length=10, choices=Separator, default=Separator.COMMA)
    has_header = models.BooleanField(default=True)
    date_form = models.CharField(max_length=10, default="YYYY-MM-DD")
    ending = models.CharField(max_length=8, default="csv")  # of the file's name
    fields = models.JSONField()  # in order; each has the keys of `billing.reports.route_files.Field`

    page = "route_layout"

    class Meta:
        ordering = ["name"]
        default_permissions = ["change"]

    def __str__(self) -> str:
        return self.name

    @property
    def is_fixed_width(self) -> bool:
        return self.separator == self.Separator.NONE
