"""From the bytes of a text file, however it was saved, to UTF-8 with plain line ends."""

import codecs
from pathlib import Path

import numpy as np

from vbpde.errors import DataError
from vbpde.readers.request import FORMATS, Request

MAX_BYTES = 300 * 2**20
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What word processors and spreadsheets put in the place of plain characters.
TYPOGRAPHY = {
    **dict.fromkeys("\u2212\u2013", "-"),
    **dict.fromkeys("\xa0\u202f\u2009", " "),
    **dict.fromkeys("\u200b\ufeff", ""),
    "\u2019": "'",
    **{chr(ord(plain) + 0xFEE0): plain for plain in "0123456789+-."},  # full width
}
FIRST_PRINTED = ord("\t")  # text holds no byte below this


def _marked_encoding(raw: bytes) -> str | None:
    """The encoding that a byte-order mark gives, or the zero bytes of UTF-16 without one."""
    for mark, name in MARKS.items():
        if raw.startswith(mark):
            return name
    odd, even = raw[1:400:2], raw[0:400:2]
    if max(odd.count(0), even.count(0)) > 0.7 * len(odd) > min(odd.count(0), even.count(0)):
        return "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
    return None


def _as_utf8(raw: bytes, request: Request) -> bytes:
    encoding = request.settings.encoding or _marked_encoding(raw)
    if not encoding and raw.isascii():
        return raw
    try:
        return raw.decode(encoding or "utf-8").encode()
    except LookupError:
        raise DataError(
            f"'{encoding}' is not an encoding. Give one such as utf-8 or cp1251."
        ) from None
    except UnicodeDecodeError as error:
        if encoding:
            raise DataError(
                f"It is not valid {error.encoding} at byte {error.start}: it is truncated, or "
                "needs another --encoding."
            ) from None
    request.note(
        "The file is not UTF-8, so its names were read as Windows-1252. --encoding changes that."
    )
    return raw.decode("cp1252", errors="replace").encode()


def plain(text: bytes) -> bytes:
    if not text.isascii():
        for fancy, simple in TYPOGRAPHY.items():
            if fancy.encode()[:1] in text:  # a search for one byte is far faster
                text = text.replace(fancy.encode(), simple.encode())
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def read_text(path: Path, request: Request) -> bytes:
    if path.stat().st_size > MAX_BYTES:
        raise DataError(
            f"Text files are limited to {MAX_BYTES >> 20} MB. Save it as NetCDF or .npz."
        )
    text = _as_utf8(path.read_bytes(), request).rstrip(b"\x1a\x00")
    if not text or np.frombuffer(text, np.uint8).min() < FIRST_PRINTED:
        raise DataError(f"It is neither text nor a known binary format. Save it as {FORMATS}.")
    return plain(text)
