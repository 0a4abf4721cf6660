"""An administrator cannot become, make or remove the second person."""

from datetime import timedelta

import pytest
from django.contrib.auth.models import Group, User
from django.core.management import call_command

from billing.models import WaitingChange
from office import roles
from office.models import AuditEvent, Delegation
from tests.desk import Desk, url
from tests.visitors import Visitor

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
    waiting = second_step.submit()
    assert (f"This makes new {roles.title(role)}." in waiting, held("new")) == (True, [])
    town.sign(waiting, "finance_director")
    assert held("new") == [roles.title(role)]
    assert PHRASE not in str(WaitingChange.objects.get().sent)
    row = town.exceptions()[-1]
    assert (row["By"], row["Signed by"]) == (admin.user.username, "finance_director")
    assert f"groups: empty → {roles.title(role)}" in row["Details"]


def test_neither_the_giver_nor_the_getter_confirms_a_role(town):
    manager, getter = town.desk("billing_manager", "administrator"), town.desk("city_manager")
    town.user("utilities_director")
    waiting = edit(manager, getter.user, groups=ids("city_manager", "finance_director"))
    approval = {"action": "approve", "seen": WaitingChange.objects.get().digest}
    assert "It needs a second person" in manager.post(waiting.address, approval)
    assert "not yours to sign" in getter.post(waiting.address, approval)
    assert held("city_manager") == ["City Manager"]
    town.sign(waiting, "utilities_director")
    assert held("city_manager") == ["City Manager", "Finance Director"]


def test_the_other_officers_cannot_be_stripped_locked_or_made_designees_away(town, billed):
    manager, clerk = town.desk("billing_manager", "administrator"), town.user("clerk")
    others, today = [town.user("city_manager"), town.user("finance_director")], town.clock.today
    for officer in others:
        assert "Nothing has been changed yet" in edit(manager, officer, groups=[])
        role = Group.objects.get(pk=ids("billing_manager")[0])
        Delegation.objects.create(role=role, officer=manager.user, designee=officer, starts=today, ends=today)
    manager.open("auth_user_add").submit(username="new", groups=ids("city_manager"), **PASSWORD)
    assert held("new") == []
    for officer in others:
        edit(manager, officer, is_active=False)
    assert "Another officer must confirm this" in edit(manager, clerk, groups=ids("city_manager"))
    assert "Another officer must confirm this" in set_password(manager, clerk)
    town.set(sign_first_above=10)
    assert "Nothing has been changed yet" in manager.open("bill_cancel", billed.pk).submit(reason="A friend")


def test_the_only_other_officer_confirms_the_loss_of_their_own_role(town):
    town.sign(edit(town.desk("administrator"), town.user("city_manager"), groups=ids("auditor")))
    assert held("city_manager") == ["Auditor"]


def test_an_officers_new_password_opens_nothing_until_another_confirms(town):
    admin, director = town.desk("administrator"), town.user("finance_director")
    town.user("city_manager")
    first = set_password(admin, director).click("Change")
    assert "It was locked because administrator set its password" in first
    assert not gets_in(director)
    second = set_password(town.desk("administrator", name="another"), director).click("Change")
    assert "could not be made" in town.sign(first)
    assert not gets_in(director)
    town.sign(second)
    assert gets_in(director)
    assert User.objects.get(pk=director.pk).check_password(PHRASE)


def test_an_officers_leaving_return_and_username_are_each_confirmed(town):
    admin, director = town.desk("administrator"), town.user("finance_director")
    town.user("city_manager")
    assert "Nothing has been changed yet" in edit(admin, director, username="me@example.org")
    town.sign(edit(admin, director, is_active=False).submit("have left"))
    assert (held("finance_director"), User.objects.get(pk=director.pk).is_active) == ([], False)

    old = town.user("utilities_director")
    User.objects.filter(pk=old.pk).update(is_active=False)  # as the release left an officer who had gone
    set_password(admin, old)
    waiting = edit(admin, old, is_active=True)
    assert not gets_in(old)
    town.sign(waiting)
    assert gets_in(old)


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
    assert (event.before, event.after) == ({"can sign in": "No, locked"}, {"can sign in": "Yes"})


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


def lock_out(name):
    assert [Visitor().sign_in(name, "guess") for _ in range(5)][-1].status == 429


def test_a_locked_out_signers_new_password_asks_the_officers_and_tells_the_signer(town):
    admin, director, officer = town.desk("administrator"), town.user("finance_director"), town.desk("city_manager")
    lock_out("finance_director")
    form = admin.open("auth_user_password_change", director.pk)
    assert all(text in form for text in ("locks this login until another officer confirms", "Lift the lockout instead"))
    for _ in range(2):
        assert "The officers have been asked" in form.submit(**PASSWORD)
    assert WaitingChange.objects.filter(status="waiting").count() == 1
    assert "no officer is being asked" not in admin.open("index")
    assert "That password is right. This login is locked until" in Visitor().sign_in("finance_director", PHRASE)
    assert "is locked" not in Visitor().sign_in("finance_director", "guess")
    change = officer.open("inbox").click("Let a user sign in again")
    assert "can sign in: No, locked → Yes" in change
    change.submit("Approve")
    (visitor := Visitor()).sign_in("finance_director", PHRASE)
    assert visitor.is_in()


def test_home_reminds_of_a_locked_login_that_waits_for_nobody(town):
    admin, director = town.desk("administrator"), town.user("finance_director")
    town.user("city_manager")
    edit(admin, director, is_active=False)
    town.sign(admin.open("index").click("Ask one").submit("back in"))
    assert (gets_in(director), "is locked" in admin.open("index")) == (True, False)


def test_a_lockout_is_lifted_with_no_new_password(town):
    admin, director = town.desk("administrator"), town.user("finance_director")
    director.set_password(PHRASE), director.save(), town.user("city_manager")
    lock_out("finance_director")
    page = admin.open("sign_in_help", director.pk)
    page.submit("Lift the lockout", reason="Caps lock")
    assert str(AuditEvent.objects.first()) == "Lifted a lockout: finance_director"
    assert "is not locked out" in page.submit("Lift the lockout", reason="Caps lock")
    (visitor := Visitor()).sign_in("finance_director", PHRASE)
    assert visitor.is_in()


def test_a_signers_e_mail_address_is_confirmed_and_no_two_logins_share_one(town):
    admin, director, clerk = town.desk("administrator"), town.user("finance_director"), town.user("clerk")
    town.user("city_manager")
    waiting = edit(admin, director, email="fay@example.gov")
    assert ("from none to fay@example.gov" in waiting, User.objects.get(pk=director.pk).email) == (True, "")
    town.sign(waiting)
    assert "finance_director already has this address" in edit(admin, clerk, email="Fay@example.gov")
    edit(admin, clerk, email="cy@example.gov")
    edit(admin, clerk, email=False, first_name="Cy")
    assert User.objects.filter(first_name="Cy", email="cy@example.gov").exists()
