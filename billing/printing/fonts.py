"""The fonts that slots are stamped in: measuring a text, spelling it for a PDF, and embedding the font."""

import hashlib
import io
import unicodedata
import zlib
from functools import cached_property

import pikepdf
from fontTools.ttLib import TTFont, TTLibError
from pikepdf import Dictionary, Name

# Latin, Greek and Cyrillic letters, with the usual signs. Other scripts join, reorder or combine their letters.
_UNSHAPED = (range(0x20, 0x530), range(0x1E00, 0x2200))
_SYMBOLIC = 4  # a font descriptor's flag for a font with glyphs of its own numbering
# Each character is written as its own Unicode number, so reading it back is a matter of ranges.
_TO_UNICODE = """/CIDInit /ProcSet findresource begin 12 dict begin begincmap
/CIDSystemInfo << /Registry (Adobe) /Ordering (UCS) /Supplement 0 >> def /CMapName /Adobe-Identity-UCS def
/CMapType 2 def 1 begincodespacerange <0000> <ffff> endcodespacerange
{count} beginbfrange
{ranges}
endbfrange endcmap CMapName currentdict /CMap defineresource pop end end"""
_loaded: dict[str, Font | None] = {}


class Font:
    def __init__(self, name: str, content: bytes, font: TTFont) -> None:
        self.name, self.content, self.font = name, content, font
        self.em = font["head"].unitsPerEm
        self.glyphs = {
            chr(code): glyph
            for code, glyph in font.getBestCmap().items()
            if any(code in block for block in _UNSHAPED) and _stands_alone(chr(code))
        }
        advances = font["hmtx"].metrics
        self.widths = {character: advances[glyph][0] / self.em for character, glyph in self.glyphs.items()}

    def width(self, text: str) -> float | None:
        """At a size of 1. None if the text needs shaping, or a character that this font lacks."""
        try:
            return sum(map(self.widths.__getitem__, text))
        except KeyError:
            return None

    @staticmethod
    def spelled(text: str) -> str:
        return f"<{text.encode('utf-16-be').hex()}>"

    def embed(self, document: pikepdf.Pdf) -> pikepdf.Object:
        """The whole font goes in, the same in every batch, so that a joined run holds it once."""
        base_name = Name(f"/{self.font['name'].getDebugName(6) or self.name}")
        head, metrics = self.font["head"], self.font["hhea"]
        descriptor = Dictionary(
            Type=Name.FontDescriptor,
            FontName=base_name,
            Flags=_SYMBOLIC,
            FontBBox=[self._thousandths(edge) for edge in (head.xMin, head.yMin, head.xMax, head.yMax)],
            Ascent=self._thousandths(metrics.ascent),
            Descent=self._thousandths(metrics.descent),
            CapHeight=self._thousandths(metrics.ascent),
            ItalicAngle=0,
            StemV=80,
            FontFile2=document.make_stream(self._packed, Filter=Name.FlateDecode, Length1=len(self.content)),
        )
        glyphs = Dictionary(
            Type=Name.Font,
            Subtype=Name.CIDFontType2,
            BaseFont=base_name,
            CIDSystemInfo=Dictionary(Registry="Adobe", Ordering="Identity", Supplement=0),
            FontDescriptor=document.make_indirect(descriptor),
            CIDToGIDMap=document.make_stream(self._glyph_numbers),
            W=pikepdf.Object.parse(self._width_table),
        )
        font = Dictionary(
            Type=Name.Font,
            Subtype=Name.Type0,
            BaseFont=base_name,
            Encoding=Name("/Identity-H"),
            DescendantFonts=[document.make_indirect(glyphs)],
            ToUnicode=document.make_stream(self._to_unicode),
        )
        return document.make_indirect(font)

    def _thousandths(self, units: int) -> int:
        return round(units * 1000 / self.em)

    @cached_property
    def _packed(self) -> bytes:
        return zlib.compress(self.content)

    @cached_property
    def _glyph_numbers(self) -> bytes:
        characters = map(chr, range(ord(max(self.glyphs)) + 1))
        numbers = (self.font.getGlyphID(self.glyphs[each]) if each in self.glyphs else 0 for each in characters)
        return b"".join(number.to_bytes(2, "big") for number in numbers)

    @cached_property
    def _width_table(self) -> bytes:
        runs = (" ".join(f"{self.widths.get(chr(code), 0) * 1000:g}" for code in block) for block in _UNSHAPED)
        table = " ".join(f"{block.start} [{run}]" for block, run in zip(_UNSHAPED, runs, strict=True))
        return f"[{table}]".encode()

    @cached_property
    def _to_unicode(self) -> bytes:
        pages = sorted({ord(character) // 256 for character in self.glyphs})
        ranges = "\n".join(f"<{page:02x}00> <{page:02x}ff> <{page:02x}00>" for page in pages)
        return _TO_UNICODE.format(count=len(pages), ranges=ranges).encode()


def _stands_alone(character: str) -> bool:
    return character in " \N{NO-BREAK SPACE}" or unicodedata.category(character)[0] in "LNPS"


def font_from(content: bytes) -> Font | None:
    """None unless it is one plain TrueType font: not a collection, not variable, and not drawn in PostScript."""
    name = f"F{hashlib.blake2b(content, digest_size=6).hexdigest()}"
    if name not in _loaded:
        try:
            font = TTFont(io.BytesIO(content), lazy=True)
            is_plain = "glyf" in font and "fvar" not in font and font.getBestCmap()
        except TTLibError:
            is_plain = False
        _loaded[name] = Font(name, content, font) if is_plain else None
    return _loaded[name]
