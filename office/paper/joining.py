"""One PDF from many, a file at a time. pikepdf's own joining keeps every page in memory until the end."""

import hashlib
import io
import re
from array import array
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, BinaryIO

import pikepdf

# These objects are written last, and referred to from the start.
CATALOG, PAGES, TAGS = 1, 2, 3
MOST_REMEMBERED = 50_000
_OF_A_TAGGED_FILE = ("/Metadata", "/MarkInfo", "/ViewerPreferences")


def join_pdfs(files: Iterable[bytes]) -> bytes:
    joiner = PdfJoiner(file := io.BytesIO())
    for pdf in files:
        joiner.add(pdf)
    joiner.finish()
    return file.getvalue()


def _references(numbers: Iterable[int]) -> bytes:
    return b" ".join(b"%d 0 R" % number for number in numbers)


@lru_cache(maxsize=4096)
def _name(name: str) -> bytes:
    """A name need not be UTF-8, and pikepdf cannot spell one that is not."""
    letters = name.removeprefix("/").encode("utf-8", "surrogateescape")
    return b"/" + re.sub(rb"[^\w.+-]", lambda letter: b"#%02x" % ord(letter[0]), letters)


class PdfJoiner:
    """A font or picture that several files have is written once. If every file is tagged, so is the whole."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.offsets = array("Q", [0] * (TAGS + 1))  # by object number
        self.files = 0
        self.pages: list[int] = []
        self.shared: dict[bytes, int] = {}  # the number of each resource already written, by its digest
        self.about: dict[str, bytes] = {}  # the first file's language, title and so on
        self.is_tagged = True
        self.top_tags: list[int] = []
        self.tag_parents: list[bytes] = []  # entries of the tree that leads from a page's content to its tags
        # Of the file in hand: each object's new number, and the objects that are being written.
        self.numbers: dict[tuple[int, int], int] = {}
        self.open: set[tuple[int, int]] = set()
        file.write(b"%PDF-1.7\n%\xe2\xe3\xcf\xd3\n")

    def add(self, pdf: bytes) -> None:
        with pikepdf.open(io.BytesIO(pdf)) as source:
            self._add(source)

    def _add(self, source: pikepdf.Pdf) -> None:
        self.files += 1
        pages = [page.obj for page in source.pages]
        self.numbers = {page.objgen: self._new_number() for page in pages}
        self.numbers[source.Root.Pages.objgen] = PAGES
        self.is_tagged = self.is_tagged and "/StructTreeRoot" in source.Root
        if self.is_tagged:
            self.numbers[source.Root.StructTreeRoot.objgen] = TAGS
        first_key = len(self.tag_parents)
        for page in pages:
            self._renumber_tag_keys(page, first_key)
            self.pages.append(self.numbers[page.objgen])
            self._write(self.pages[-1], self._body(page, is_resource=False))
        if self.is_tagged:
            self._add_tags(source.Root.StructTreeRoot, first_key)
        if self.files == 1:
            kept = {name: source.Root[name] for name in ("/Lang", *_OF_A_TAGGED_FILE) if name in source.Root}
            self.about = {name: self._spelled(value) for name, value in (kept | {"/Info": source.docinfo}).items()}

    def _renumber_tag_keys(self, page: Any, first_key: int) -> None:
        if "/StructParents" in page:
            page.StructParents += first_key
        for annotation in page.get("/Annots", ()):
            if "/StructParent" in annotation:
                annotation.StructParent += first_key

    def _add_tags(self, root: Any, first_key: int) -> None:
        """WeasyPrint numbers its tree from 0 with no gaps, and so does this."""
        self.top_tags += [self._number_of(tag, is_resource=False) for tag in root.K]
        entries = list(root.ParentTree.Nums)
        for key, parents in zip(entries[::2], entries[1::2], strict=True):
            if parents.is_indirect:
                number = self._number_of(parents, is_resource=False)
            else:
                number = self._new_number()
                self._write(number, self._spelled(parents))
            self.tag_parents.append(b"%d %d 0 R" % (first_key + key, number))

    def finish(self) -> None:
        names = ("/Lang", *_OF_A_TAGGED_FILE) if self.is_tagged else ("/Lang",)
        about = b"".join(b"%s %s" % (name.encode(), self.about[name]) for name in names if name in self.about)
        if self.is_tagged:
            about += b"/StructTreeRoot %d 0 R" % TAGS
        tags = _references(self.top_tags), b" ".join(self.tag_parents)
        self._write(TAGS, b"<</Type/StructTreeRoot/K[%s]/ParentTree<</Nums[%s]>>>>" % tags)
        self._write(PAGES, b"<</Type/Pages/Count %d/Kids[%s]>>" % (len(self.pages), _references(self.pages)))
        self._write(CATALOG, b"<</Type/Catalog/Pages %d 0 R%s>>" % (PAGES, about))
        table = self.file.tell()
        self.file.write(b"xref\n0 %d\n0000000000 65535 f \n" % len(self.offsets))
        self.file.writelines(b"%010d 00000 n \n" % offset for offset in self.offsets[1:])
        trailer = b"<</Size %d/Root %d 0 R/Info %s>>" % (len(self.offsets), CATALOG, self.about["/Info"])
        self.file.write(b"trailer\n%s\nstartxref\n%d\n%%%%EOF\n" % (trailer, table))

    def _new_number(self) -> int:
        self.offsets.append(0)
        return len(self.offsets) - 1

    def _write(self, number: int, body: bytes) -> None:
        self.offsets[number] = self.file.tell()
        self.file.write(b"%d 0 obj\n%s\nendobj\n" % (number, body))

    def _number_of(self, item: Any, is_resource: bool) -> int:
        """Writes the object, after all that it refers to, unless it has been written."""
        key = item.objgen
        if key in self.numbers:
            return self.numbers[key]
        if key in self.open:  # it leads back to itself, so it needs its number before its content is known
            self.numbers[key] = self._new_number()
            return self.numbers[key]
        self.open.add(key)
        body = self._body(item, is_resource)
        self.open.remove(key)
        if key in self.numbers:
            self._write(self.numbers[key], body)
        else:
            self.numbers[key] = self._write_once(body) if is_resource else self._write_new(body)
        return self.numbers[key]

    def _write_new(self, body: bytes) -> int:
        number = self._new_number()
        self._write(number, body)
        return number

    def _write_once(self, body: bytes) -> int:
        digest = hashlib.blake2b(body, digest_size=16).digest()
        if digest in self.shared:
            return self.shared[digest]
        number = self._write_new(body)
        if len(self.shared) < MOST_REMEMBERED:
            self.shared[digest] = number
        return number

    def _spelled(self, item: Any, is_resource: bool = False) -> bytes:
        if type(item) is int:
            return b"%d" % item
        if not isinstance(item, pikepdf.Object):
            return pikepdf.Array([item]).unparse(True)[1:-1].strip()
        if item.is_indirect:
            return b"%d 0 R" % self._number_of(item, is_resource)
        return self._body(item, is_resource)

    def _body(self, item: Any, is_resource: bool) -> bytes:
        if isinstance(item, pikepdf.Dictionary):
            return b"<<%s>>" % self._entries(item.items(), is_resource)
        if isinstance(item, pikepdf.Array):
            return b"[%s]" % b" ".join(self._spelled(member, is_resource) for member in item)
        if isinstance(item, pikepdf.Stream):
            data = item.read_raw_bytes()
            entries = ((name, value) for name, value in item.stream_dict.items() if name != "/Length")
            return b"<<%s/Length %d>>\nstream\n%s\nendstream" % (self._entries(entries, is_resource), len(data), data)
        return item.unparse(True)

    def _entries(self, entries: Iterable[tuple[str, Any]], is_resource: bool) -> bytes:
        spelled = b""
        for name, value in entries:
            if name in ("/ID", "/Headers") and not is_resource:
                value = self._own_ids(value)
            spelled += b"%s %s" % (_name(name), self._spelled(value, is_resource or name == "/Resources"))
        return spelled

    def _own_ids(self, ids: Any) -> Any:
        """A table's headings have ids, which must not be the same in two files."""
        if isinstance(ids, pikepdf.Array):
            return pikepdf.Array([self._own_ids(each) for each in ids.as_list()])
        return pikepdf.String(b"%d-%s" % (self.files, bytes(ids))) if isinstance(ids, pikepdf.String) else ids
