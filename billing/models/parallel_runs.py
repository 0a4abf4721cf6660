from django.db import models

from office.models import user_field


class ParallelRun(models.Model):
    """An old system's billing register. No result is kept: it is priced afresh whenever it is opened."""

    name = models.CharField("file", max_length=250)
    month = models.DateField()
    sheets = models.JSONField()  # each with its name, whether it is hidden, and its rows of text
    choices = models.JSONField(default=dict)  # what a clerk said in place of a guess
    user = user_field(optional=True)
    at = models.DateTimeField("loaded", auto_now_add=True)

    page = "parallel_result"

    class Meta:
        ordering = ["-id"]
        default_permissions = ["view", "add"]

    def __str__(self) -> str:
        return f"Parallel run for {self.month:%B %Y}"
