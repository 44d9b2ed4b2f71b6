"""A multipart upload: the part `file`, any part `calibration`, and the others as text fields."""

from python_multipart.multipart import MultipartParser, parse_options_header

from beamsplit.errors import FormatError
from beamsplit.formats.tree import quote, reading

_MAX_PARTS = 64
_MAX_FIELD_BYTES = 2**16
_SECOND_FILE = "calibration"


def split_upload(body: bytes, content_type: str) -> tuple[bytes, list[tuple[str, str | bytes]]]:
    """The file, and the other parts' names and values. Any other kind of body is the file itself."""
    if not content_type.lower().lstrip().startswith("multipart/form-data"):
        return body, []
    parts: list[tuple[list[bytes], list[bytes]]] = []
    ended: list[bool] = []

    def begin() -> None:
        if len(parts) == _MAX_PARTS:
            raise FormatError(f"The multipart upload has more than {_MAX_PARTS} parts.")
        parts.append(([], []))

    with reading("multipart"):
        boundary = parse_options_header(content_type)[1].get(b"boundary", b"")
        parser = MultipartParser(
            boundary,
            {
                "on_part_begin": begin,
                "on_header_value": lambda data, start, end: parts[-1][0].append(bytes(data[start:end])),
                "on_part_data": lambda data, start, end: parts[-1][1].append(bytes(data[start:end])),
                "on_end": lambda: ended.append(True),
            },
        )
        parser.write(_without_preamble(body, boundary))
        if not ended:
            raise EOFError("the closing boundary is missing")
        named = [(_name(headers), b"".join(chunks)) for headers, chunks in parts]

    files = [content for name, content in named if name == "file"]
    if len(files) != 1:
        names = ", ".join(quote(name) for name, _ in named) or "none"
        raise FormatError(f"A multipart upload needs one part named 'file'; its parts are: {names}.")
    others = [(name, content) for name, content in named if name != "file"]
    for name, content in others:
        if len(content) > _MAX_FIELD_BYTES and name != _SECOND_FILE:
            raise FormatError(f"The part {quote(name)} is too long for a field. Arrays go in the part 'file'.")
    return files[0], [
        (name, content if name == _SECOND_FILE else content.decode(errors="replace")) for name, content in others
    ]


def _without_preamble(body: bytes, boundary: bytes) -> bytes:
    """RFC 2046 allows any text before the first boundary line, which the parser does not."""
    line = b"--" + boundary + b"\r\n"
    start = -1 if body.startswith(line) else body.find(b"\n" + line)
    return body[start + 1 :]


def _name(headers: list[bytes]) -> str:
    for header in headers:
        kind, options = parse_options_header(header)
        if kind.lower() == b"form-data":
            return options.get(b"name", b"").decode(errors="replace")
    return ""
