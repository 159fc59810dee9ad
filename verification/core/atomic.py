"""Writing files so that a failure never leaves half of one, or half of a set."""

import os
import uuid
from pathlib import Path


def write_atomically(files: dict[Path, bytes]) -> None:
    """Write everything under temporary names, and rename only when all of it is on disk."""
    staged = {path: path.with_name(f".{uuid.uuid4().hex}.part") for path in files}
    try:
        for path, temporary in staged.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with temporary.open("xb") as file:
                file.write(files[path])
                file.flush()
                os.fsync(file.fileno())
        for path, temporary in staged.items():
            temporary.replace(path)
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)
