"""Recognises a file from its bytes, and hands it to its codec."""

from typing import Literal

from beamsplit.errors import FormatError
from beamsplit.formats import isolation, json, mat5, npz, raw
from beamsplit.formats.tree import Fields, quote
from beamsplit.limits import DEFAULT_LIMITS, MIB, Limits

Format = Literal["json", "npz", "mat"]
# The raw form is for the wire alone: only an Accept header asks for it.
ReplyFormat = Format | Literal["raw"]

MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "npz": "application/x-npz",
    "mat": "application/x-matlab-data",
}
# Parsing more JSON than this would keep a server's other threads waiting noticeably.
_INLINE_JSON_BYTES = 16 * MIB
_HDF5 = b"\x89HDF\r\n\x1a\n"
_LOOKALIKES = {
    b"# Created by Octave": "is in Octave's text format. Save it with save -v7",
    b"Octave-1-": "is in Octave's own binary format. Save it with save -v7",
    b"\x93NUMPY": "is a single .npy array. Save the named arrays together with numpy.savez",
    b"\x1f\x8b": "is gzipped. Send the file itself; numpy.savez_compressed and save -v7 compress inside it",
    b"MATLAB": "is a mat file that is cut short or has a damaged header. With curl, use --data-binary, not -d",
    b"@": "starts with '@'. To send a file with curl, use --data-binary @file",
}


def is_hdf5(data: bytes) -> bool:
    return _HDF5 in (data[:8], data[512:520])


def decode(data: bytes, limits: Limits = DEFAULT_LIMITS) -> tuple[Fields, Format]:
    """The file's fields, and its format."""
    if not data or data.isspace():
        raise FormatError("The body is empty. Send a JSON, npz or mat file.")
    if data.startswith(b"PK"):
        return npz.decode(data, limits), "npz"
    if data.startswith(raw.MAGIC):
        return raw.decode(data, limits), "npz"
    if data[124 : mat5.HEADER_BYTES] in (b"\x00\x01IM", b"\x01\x00MI"):
        return mat5.decode(data, limits), "mat"
    if is_hdf5(data):
        return isolation.decode("mat73", data, limits), "mat"
    if json.looks_like_json(data):
        if len(data) <= _INLINE_JSON_BYTES:
            return json.decode(data, limits), "json"
        return isolation.decode("json", data, limits), "json"
    for start, remark in _LOOKALIKES.items():
        if data.startswith(start):
            raise FormatError(f"The body {remark}.")
    if json.starts_with_comment(data):
        raise FormatError("The body starts with a comment, which JSON does not allow. Remove the comments.")
    raise FormatError(
        f"The body is not a JSON object, an npz file or a mat file (v6, v7, v7.3). It starts {quote(data[:16])}. "
        "In MATLAB or Octave, use save -v7; with curl, put @ before the file's name."
    )


def media_type(format: ReplyFormat) -> str:
    return raw.MEDIA_TYPE if format == "raw" else MEDIA_TYPES[format]


def encode(fields: Fields, format: ReplyFormat) -> bytes:
    return {"json": json.encode, "npz": npz.encode, "mat": mat5.encode, "raw": raw.encode}[format](fields)
