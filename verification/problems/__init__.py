"""The built-in problems, as the same TOML files that users write, and ways to make others."""

from pathlib import Path

#: By name. A file's first line describes it.
BUILT_IN = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}
