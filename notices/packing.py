"""Packing mail so that what all PDFs share, chiefly the font's outlines, is stored only once.

A message is compressed against a dictionary: the font of a page that has every common character.
"""

import base64
import hashlib
import re
import struct
from collections.abc import Iterator

import zstandard

_MARK = b"Z"  # zlib's streams begin with "x"
_DIGEST = slice(len(_MARK), len(_MARK) + 32)
# Full lines of base64, which encode again to the very same letters.
_BASE64 = re.compile(rb"((?:^[A-Za-z0-9+/]{76}\r\n)+)", re.MULTILINE)
_LENGTH = struct.Struct(">I")
_LEVEL = 3


class Packer:
    """Packs against one dictionary. Threads can share it."""

    def __init__(self, dictionary: bytes) -> None:
        self.dictionary, self.digest = dictionary, hashlib.sha256(dictionary).hexdigest()
        self._prepared = _as_dictionary(dictionary)
        self._prepared.precompute_compress(level=_LEVEL)

    def pack(self, message: bytes) -> bytes:
        pieces = _BASE64.split(message)
        pieces[1::2] = map(base64.b64decode, pieces[1::2])
        joined = b"".join(_LENGTH.pack(len(piece)) + piece for piece in pieces)
        compressor = zstandard.ZstdCompressor(_LEVEL, self._prepared, write_checksum=True)
        return _MARK + bytes.fromhex(self.digest) + compressor.compress(joined)


def dictionary_digest(packed: bytes) -> str:
    """The digest of the dictionary that these bytes were packed against. Blank if there is none."""
    return packed[_DIGEST].hex() if packed.startswith(_MARK) else ""


def unpack(packed: bytes, dictionary: bytes) -> bytes:
    joined = zstandard.ZstdDecompressor(_as_dictionary(dictionary)).decompress(packed[_DIGEST.stop :])
    pieces = list(_pieces(joined))
    pieces[1::2] = map(base64_lines, pieces[1::2])
    return b"".join(pieces)


def base64_lines(content: bytes) -> bytes:
    """As mail carries it."""
    return base64.encodebytes(content).replace(b"\n", b"\r\n")


def _pieces(joined: bytes) -> Iterator[bytes]:
    end = 0
    while end < len(joined):
        start = end + _LENGTH.size
        end = start + _LENGTH.unpack_from(joined, end)[0]
        yield joined[start:end]


def _as_dictionary(content: bytes) -> zstandard.ZstdCompressionDict:
    return zstandard.ZstdCompressionDict(content, zstandard.DICT_TYPE_RAWCONTENT)
