"""Files with a checksum of their name and content, so that a damaged or misplaced one is never used."""

import hashlib
from pathlib import Path

from verification.core.atomic import write_atomically


def write_sealed(path: Path, content: bytes) -> None:
    write_atomically({path: _seal(path, content) + content})


def read_sealed(path: Path) -> bytes | None:
    """None if the file is missing, damaged or not ours."""
    try:
        whole = path.read_bytes()
    except OSError:
        return None
    seal, content = whole[:32], whole[32:]
    return content if seal == _seal(path, content) else None


def _seal(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()
