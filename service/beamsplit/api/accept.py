"""The reply format that an Accept header asks for."""

import re

from beamsplit.formats import raw
from beamsplit.formats.codec import ReplyFormat

# npz and mat have no registered media type and go by many. `application/problem+json` is about errors alone.
_MEDIA_TYPES: dict[ReplyFormat, str] = {
    "raw": raw.MEDIA_TYPE,
    "json": r".*/(x-)?json",
    "npz": r".*(npz|numpy).*",
    "mat": r".*(matlab.*|[-/]mat\b.*)",
}
_MAX_ENTRY = 200


def preferred_format(header: str) -> ReplyFormat:
    """The one ranked highest, or of equals the first named. JSON if none is named."""
    weights: dict[str, float] = {}
    for entry in header.lower().split(","):
        media_type, *parameters = "".join(entry[:_MAX_ENTRY].split()).split(";")
        given = [part[2:] for part in parameters if re.fullmatch(r"q=(\d+\.?\d*|\.\d+)", part)]
        weights[media_type] = float(given[0]) if given else 1.0
    ranks = {
        format: weight
        for media_type, weight in weights.items()
        for format, pattern in _MEDIA_TYPES.items()
        if re.fullmatch(pattern, media_type) and weight
    }
    return max(ranks, key=ranks.__getitem__, default="json")
