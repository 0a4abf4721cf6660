import pytest
from django.http import HttpResponse

from meterbook.middleware import PolicyExceptOnPdfs

POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "object-src 'none'; base-uri 'self'; form-action 'self'; frame-ancestors 'none'"
)


@pytest.mark.parametrize(("kind", "policy"), [("text/html", POLICY), ("text/csv", POLICY), ("application/pdf", None)])
def test_all_but_a_pdf_has_the_content_security_policy(rf, kind, policy):
    respond = PolicyExceptOnPdfs(lambda request: HttpResponse(content_type=kind))
    assert respond(rf.get("/")).get("Content-Security-Policy") == policy
