"""A person's second factor: an authenticator app, and the recovery codes that stand in for it."""

from allauth.mfa.models import Authenticator
from allauth.mfa.recovery_codes.internal.auth import RecoveryCodes
from allauth.mfa.totp.internal.auth import TOTP
from django.contrib.auth.models import User
from django.db import transaction

from meterbook.signing_in import encryption, lockouts
from office import audit
from office.database import locked
from office.errors import Refusal
from office.models import Utility

APP, RECOVERY = Authenticator.Type.TOTP, Authenticator.Type.RECOVERY_CODES
# The session's note of the app whose code it has given.
PASSED = "second_factor"


def is_required() -> bool:
    return Utility.setting("require_second_factor")


def app_of(user: User) -> Authenticator | None:
    return Authenticator.objects.filter(user=user, type=APP).first()


def is_readable(app: Authenticator) -> bool:
    try:
        encryption.decrypt(app.data["secret"])
    except encryption.OtherKey:
        return False
    return True


def people_with_unreadable_apps() -> list[User]:
    apps = Authenticator.objects.filter(type=APP).select_related("user").order_by("user__username")
    return [app.user for app in apps if not is_readable(app)]


def recovery_codes(user: User) -> list[str]:
    """Those not yet used."""
    stored = Authenticator.objects.filter(user=user, type=RECOVERY).first()
    return RecoveryCodes(stored).get_unused_codes() if stored else []


def spend_code(user: User, code: str) -> Authenticator | None:
    """What this code is right for, if anything. No code is right twice."""
    with transaction.atomic():
        for factor in Authenticator.objects.select_for_update().filter(user=user, type__in=[APP, RECOVERY]):
            if (TOTP if factor.type == APP else RecoveryCodes)(factor).validate_code(code):
                factor.record_usage()
                if factor.type == RECOVERY:
                    left = {"recovery codes left": str(len(recovery_codes(user)))}
                    audit.record(user, "Used a recovery code", user, after=left)
                return factor
    return None


def set_up(user: User, secret: str, code: str = "") -> Authenticator:
    """It takes the place of any earlier app and codes. `code` is the one that proved it, and is now used up."""
    with locked():
        replaced, _ = Authenticator.objects.filter(user=user).delete()
        app = TOTP.activate(user, secret).instance
        TOTP(app).validate_code(code)
        RecoveryCodes.activate(user)
        audit.record(user, "Replaced a second factor" if replaced else "Turned on a second factor", user)
    return app


def renew_recovery_codes(user: User) -> None:
    with locked():
        Authenticator.objects.filter(user=user, type=RECOVERY).delete()
        RecoveryCodes.activate(user)
        audit.record(user, "Made new recovery codes", user)


def check_may_turn_off() -> None:
    if is_required():
        raise Refusal("This office requires a second factor. You can move yours to another phone, but not turn it off.")


def turn_off(user: User) -> None:
    with locked():
        check_may_turn_off()
        if Authenticator.objects.filter(user=user).delete()[0]:
            audit.record(user, "Turned off a second factor", user)


def reset(user: User, by: audit.Actor, reason: str) -> None:
    """For a lost phone. The person's sessions end, and they sign in as one who never had a second factor."""
    if user == by:
        raise Refusal("Nobody resets their own second factor. Ask another administrator.")
    with locked():
        if not Authenticator.objects.filter(user=user).delete()[0]:
            raise Refusal(f"{user.username} has no second factor to reset.")
        lockouts.lift(user.username)  # they have likely been guessing
        audit.record(by, "Reset a user's second factor", user, reason=reason)
