"""An administrator cannot become, make or remove the second person."""

from datetime import timedelta

import pytest
from django.contrib.auth.models import Group, User
from django.core.management import call_command

from office import acts, roles
from office.models import AuditEvent, Delegation
from tests.desk import Desk, url

PHRASE = "a long and odd phrase"
PASSWORD = {"password1": PHRASE, "password2": PHRASE}


def ids(*codes):
    return [Group.objects.get(name=roles.title(code)).pk for code in codes]


def held(name):
    return sorted(User.objects.get(username=name).groups.values_list("name", flat=True))


def edit(desk, person, **changes):
    return desk.open("auth_user_change", person.pk).submit(**changes)


def set_password(desk, person):
    return desk.post(url("auth_user_password_change", person.pk), PASSWORD)


def gets_in(person):
    return "login" not in Desk(User.objects.get(pk=person.pk)).open("index").address


def test_nobody_changes_their_own_roles(town):
    admin = town.desk("administrator")
    town.user("administrator", name="another")
    for wanted in (ids("administrator", "finance_director", "billing_manager"), ids("administrator", "clerk"), []):
        assert "Nobody changes their own roles. Ask" in edit(admin, admin.user, groups=wanted)
    assert "Nobody changes their own" in admin.open("person_roles", admin.user.pk).submit(roles="Clerk")
    sent = {"username": "administrator", "is_active": "on", "groups": ids("administrator"), "first_name": "Al"}
    admin.post(url("auth_user_change", admin.user.pk), sent | {"is_superuser": "on", "user_permissions": 1})
    admin.post(url("auth_user_changelist"), {"action": "delete_selected", "_selected_action": admin.user.pk, "post": 1})
    me = User.objects.get(pk=admin.user.pk)
    assert (me.first_name, me.is_superuser, me.user_permissions.count()) == ("Al", False, 0)
    assert held("administrator") == ["Administrator"]
    assert admin.visit("/admin/auth/group/").status == 404
    assert admin.open("office_delegation_add").status == 403


def test_the_last_administrator_stays(town):
    admin, root = town.desk("administrator"), Desk(User.objects.create_superuser("root"))
    for desk in (admin, root):
        assert "is the last administrator" in edit(desk, admin.user, is_active=False)
        assert "is the last administrator" in edit(desk, admin.user, groups=[])
        assert desk.post(url("auth_user_delete", admin.user.pk), {"post": "yes"}).status == 403
    assert set_password(admin, root.user).status == 403
    other = town.user("administrator", name="another")
    edit(admin, other, is_active=False)
    assert not User.objects.get(pk=other.pk).is_active
    assert "is the last administrator" in edit(admin, admin.user, is_active=False)


def test_an_auditor_reads_people_and_changes_nothing(town):
    auditor, clerk = town.desk("auditor"), town.user("clerk")
    User.objects.create_superuser("root")
    people = auditor.open("auth_user_changelist")
    assert "Superuser" in people
    assert people.click("Designees").status == 200
    page = people.click("clerk")
    assert ("Clerk" in page, "Password" in page) == (True, False)
    assert auditor.post(page.address, {"username": "x"}).status == set_password(auditor, clerk).status == 403


def test_an_office_with_no_other_officer_gives_roles_at_once_and_says_so(town):
    manager = town.desk("billing_manager", "administrator")
    manager.open("auth_user_add").submit(username="fay", groups=ids("finance_director"), **PASSWORD)
    event = AuditEvent.objects.first()
    assert (event.after["groups"], event.reason) == ("Finance Director", "There was no other officer to confirm it")


@pytest.mark.parametrize(
    ("actor", "role"),
    [
        (["administrator"], "city_secretary"),
        (["administrator"], "administrator"),
        (["administrator", "billing_manager"], "clerk"),
    ],
)
def test_a_new_login_gets_a_role_that_needs_confirming_in_a_second_step(town, actor, role):
    admin = town.desk(*actor)
    town.user("finance_director")
    second_step = admin.open("auth_user_add").submit(username="new", groups=ids(role), **PASSWORD)
    assert held("new") == []
    with acts.noting(acts.Act()) as act:
        second_step.submit()
    new = User.objects.get(username="new")
    assert act.needs == [acts.Need(f"This makes new {roles.title(role)}.", not_by=(new.pk,))]


def test_a_leaver_is_shut_out_at_once_and_still_counts_until_that_is_confirmed(town):
    admin, leaver, clerk = town.desk("administrator"), town.desk("finance_director"), town.user("clerk")
    page = edit(admin, leaver.user, is_active=False, groups=[])
    assert "login" in leaver.open("index").address
    assert (held("finance_director"), User.objects.get(pk=leaver.user.pk).is_active) == (["Finance Director"], True)

    assert "without them from Sep 28, 2026" in page.submit("have left")
    assert "without them from Sep 28, 2026" in edit(admin, clerk, groups=ids("city_manager"))
    assert "without them from Sep 28, 2026" in edit(admin, leaver.user, groups=[])
    admin.open("auth_user_add").submit(username="new", groups=ids("city_manager"), **PASSWORD)
    assert held("new") == []

    town.clock.today += timedelta(7)
    assert "is deactivated" in page.submit("have left")
    assert (held("finance_director"), User.objects.get(pk=leaver.user.pk).is_active) == ([], False)


def test_an_officer_cannot_take_over_the_only_other_officers_login(town):
    manager, other = town.desk("billing_manager", "administrator"), town.user("finance_director")
    assert "you could give both signatures" in set_password(manager, other)
    edit(manager, other, is_active=False)
    assert "you could give both signatures" in set_password(manager, other)
    assert not User.objects.get(pk=other.pk).check_password(PHRASE)
    town.run("adduser", "finance_director", "--unlock")
    assert gets_in(other)
    event = AuditEvent.objects.first()
    assert (event.before, event.after) == ({"staff status": "False"}, {"staff status": "True"})


def test_a_clerks_login_needs_nobody_else_unless_they_are_a_designee(town):
    admin, clerk, officer = town.desk("administrator"), town.user("clerk"), town.user("finance_director")
    set_password(admin, clerk)
    edit(admin, clerk, is_active=False)
    assert not gets_in(clerk)
    edit(admin, clerk, is_active=True, groups=ids("cashier"))
    assert (gets_in(clerk), held("clerk")) == (True, ["Cashier"])
    today = town.clock.today
    Delegation.objects.create(role=officer.groups.get(), officer=officer, designee=clerk, starts=today, ends=today)
    set_password(admin, clerk)
    assert not gets_in(clerk)


def test_a_form_opened_before_a_lock_does_not_undo_it(town):
    admin, clerk = town.desk("administrator"), town.user("clerk")
    form = admin.open("auth_user_change", clerk.pk)
    edit(admin, clerk, is_active=False)
    assert "Someone else changed this" in form.submit(first_name="Cy")


def test_only_an_officer_lends_their_own_office_and_its_past_stays(town):
    officer, other, clerk = town.desk("finance_director"), town.desk("city_manager"), town.user("clerk")
    lent = {"role": ids("finance_director"), "starts": "2026-09-01", "ends": "2026-09-30"}
    officer.open("office_delegation_add").submit(designee=officer.user.pk, **lent)
    other.post(url("office_delegation_add"), lent | {"designee": clerk.pk, "officer": officer.user.pk})
    assert not Delegation.objects.exists()
    officer.open("office_delegation_add").submit(designee=clerk.pk, **lent)
    address = url("office_delegation_change", Delegation.objects.get().pk)
    assert other.post(address, {"ends": "2027-09-30"}).status == 403
    assert "cannot be taken back" in officer.visit(address).submit(ends="2026-09-20")


def test_djangos_own_commands_are_audited(town, monkeypatch):
    call_command("createsuperuser", interactive=False, username="root", email="", verbosity=0)
    assert AuditEvent.objects.first().after["superuser status"] == "True"
    monkeypatch.setattr("getpass.getpass", lambda prompt: PHRASE)
    town.run("changepassword", "root")
    assert str(AuditEvent.objects.first()) == "Set a user's password: root"
