"""Tells apart two installations whose trials could give different numbers, whatever their version number."""

import hashlib
from pathlib import Path

from beamsplit import __version__

_NUMERICS = (
    "arrays.py", "physics", "estimators", "analysis", "beams", "requests",
    "sweeps/rates.py", "sweeps/study.py", "sweeps/trials.py",
)  # fmt: skip


def fingerprint(package: Path) -> str:
    """The version, and a digest of the source that a trial runs. Line endings, which git may change, do not count."""
    files = (file for name in _NUMERICS for file in (package / name, *(package / name).rglob("*.py")) if file.is_file())
    digest = hashlib.sha256()
    for name, file in sorted((file.relative_to(package).as_posix(), file) for file in files):
        digest.update(name.encode() + b"\0" + file.read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return f"{__version__}+{digest.hexdigest()[:12]}"


# Taken on import: an upgrade changes the files, but not what a running process has loaded.
FINGERPRINT = fingerprint(Path(__file__).parents[1])
