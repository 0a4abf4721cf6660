from datetime import date
from pathlib import Path

from django.db import models

from customers.models.services import Service
from customers.models.volumes import PeriodFact
from office.guards import append_only
from office.models import private_path, user_field


class RequestBatch(models.Model):
    """Requests opened together from the review, to be signed together."""

    title = models.CharField(max_length=200)

    page = "request_batch"

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.title


class Request(models.Model):
    class Kind(models.TextChoices):
        FIRST = "first_assignment", "First assignment"
        REASSIGNMENT = "reassignment"
        SPECIAL = "special", "Special determination"
        PLAN = "payment_plan", "Payment plan"
        WAIVER = "waiver"

    class Status(models.TextChoices):
        WAITING = "waiting"
        SENT_BACK = "sent_back"
        APPROVED = "approved"
        REJECTED = "rejected"
        WITHDRAWN = "withdrawn"

    OPEN = (Status.WAITING, Status.SENT_BACK)
    ASSIGNING = (Kind.FIRST, Kind.REASSIGNMENT, Kind.SPECIAL)

    service = models.ForeignKey(Service, models.PROTECT, related_name="requests")
    kind = models.CharField(max_length=20, choices=Kind)
    status = models.CharField(max_length=10, choices=Status, default=Status.WAITING, db_index=True)
    summary = models.CharField(max_length=200)
    effective = models.DateField()
    reason = models.TextField()
    considerations = models.JSONField(default=dict)
    schedule = models.CharField(max_length=100, blank=True)
    attributes = models.JSONField(default=dict)
    billed_as = models.JSONField(default=dict)
    fact = models.ForeignKey(PeriodFact, models.PROTECT, null=True, related_name="waivers")
    # The signatures that it needs, fixed when it is opened or edited: [{"by": "role or role", "for": "why"}].
    steps = models.JSONField()
    revision = models.PositiveIntegerField(default=1)
    batch = models.ForeignKey(RequestBatch, models.PROTECT, null=True, related_name="requests")
    # Set if an appeal has granted this, and it waits only for consents that the hearing officer could not give.
    granted_on = models.ForeignKey("customers.Appeal", models.PROTECT, null=True, related_name="follow_ups")
    requested_by = user_field()
    requested_on = models.DateField()
    decided_on = models.DateField(null=True)
    appeal_by = models.DateField(null=True)

    page = "request"

    class Meta:
        ordering = ["-id"]
        default_permissions = ["view", "add"]
        permissions = [("decide_request", "Holds an office that decides requests")]

    def __str__(self) -> str:
        return f"Request {self.pk}"


class Signature(models.Model):
    """It counts only while the request is at the revision that was signed."""

    class Decision(models.TextChoices):
        APPROVE = "approve", "Approved"
        REJECT = "reject", "Rejected"
        SEND_BACK = "send_back", "Sent back"

    request = models.ForeignKey(Request, models.PROTECT, related_name="signatures")
    revision = models.PositiveIntegerField()
    step = models.PositiveSmallIntegerField()
    further_steps = models.JSONField(default=list)  # under other clauses that name the same person
    user = user_field()
    capacity = models.CharField(max_length=200)
    decision = models.CharField(max_length=10, choices=Decision)
    comment = models.TextField(blank=True)
    signed_on = models.DateField()

    guards = append_only("A signature")

    class Meta:
        ordering = ["id"]
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(fields=["request", "revision", "step"], name="one_signature_a_step"),
            models.UniqueConstraint(fields=["request", "revision", "user"], name="one_signature_a_person"),
        ]

    def __str__(self) -> str:
        return f"{self.get_decision_display()} by {self.user}"

    @property
    def steps(self) -> list[int]:
        return [self.step, *self.further_steps]


class Attachment(models.Model):
    request = models.ForeignKey(Request, models.PROTECT, related_name="attachments")
    file = models.FileField(upload_to=private_path, max_length=250)
    user = user_field()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return Path(self.file.name or "").name


class Appeal(models.Model):
    class Outcome(models.TextChoices):
        """A value says what becomes of the determination. People read what becomes of the appeal."""

        OVERTURNED = "overturned", "Granted"
        MODIFIED = "modified", "Granted in part"
        UPHELD = "upheld", "Denied"
        DISMISSED = "dismissed", "Dismissed as late"

    request = models.OneToOneField(Request, models.PROTECT, related_name="appeal")
    notice_on = models.DateField()
    notice = models.TextField()
    heard_by = models.CharField(max_length=200)  # as a step's "by"
    recorded_by = user_field()
    late_waiver = models.TextField(blank=True)
    waived_by = user_field(optional=True)
    outcome = models.CharField(max_length=10, choices=Outcome, blank=True)
    decision = models.TextField(blank=True)
    decided_by = user_field(optional=True)
    capacity = models.CharField(max_length=200, blank=True)
    decided_on = models.DateField(null=True)

    page = "appeal"

    class Meta:
        ordering = ["-id"]
        default_permissions = ["view", "add"]

    def __str__(self) -> str:
        return f"Appeal of request {self.request_id}"

    @property
    def is_late(self) -> bool:
        return self.notice_on > (self.request.appeal_by or date.max)

    @property
    def outcome_text(self) -> str:
        return self.get_outcome_display().lower()


class DecisionLetter(models.Model):
    """The letter that is owed to a customer on a special determination, or on their appeal of it."""

    request = models.ForeignKey(Request, models.PROTECT, related_name="letters")
    appeal = models.OneToOneField(Appeal, models.PROTECT, null=True, related_name="letter")
    dated = models.DateField()
    sent_on = models.DateField(null=True, db_index=True)
    sent_by = user_field(optional=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"The letter on {'the appeal of ' if self.appeal_id else ''}request {self.request_id}"
