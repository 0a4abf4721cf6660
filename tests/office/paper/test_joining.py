import io

import pikepdf

from office.paper.joining import join_pdfs
from office.paper.rendering import render_pdf
from tests.paper import is_sound, leaflet, pages_of

TABLE = '<html lang="en"><title>T</title><table><tr><th>Head</th></tr><tr><td>Cell</td></tr></table>'


def test_what_two_files_share_is_written_once():
    one, two = join_pdfs([leaflet("News")]), join_pdfs([leaflet("News"), leaflet("News")])
    assert pages_of(two) == ["News", "News"]
    assert two.count(b"/FontFile2") == one.count(b"/FontFile2") == 1


def test_each_tagged_table_keeps_its_own_headings():
    tagged = render_pdf(TABLE, [], tagged=True).pdf
    with pikepdf.open(io.BytesIO(join_pdfs([join_pdfs([tagged, tagged]), tagged]))) as document:
        tags = [item for item in document.objects if isinstance(item, pikepdf.Dictionary) and "/S" in item]
        ids = [str(tag.ID) for tag in tags if tag.S == "/TH"]
        assert len(set(ids)) == 3
        assert [str(tag.A.Headers[0]) for tag in tags if tag.S == "/TD"] == ids


def test_a_file_with_an_untagged_page_does_not_claim_to_be_tagged():
    with pikepdf.open(io.BytesIO(join_pdfs([render_pdf(TABLE, [], tagged=True).pdf, leaflet("News")]))) as document:
        assert {"/StructTreeRoot", "/MarkInfo", "/Metadata"}.isdisjoint(document.Root.keys())


def test_a_name_that_is_not_utf8_is_kept():
    with pikepdf.open(io.BytesIO(leaflet("News"))) as document:
        document.pages[0].Resources.Properties = pikepdf.Object.parse(b"<</Caf#e9 <<>> >>")
        document.save(file := io.BytesIO())
    joined = join_pdfs([file.getvalue()])
    assert b"/Caf#e9" in joined
    assert is_sound(joined)
