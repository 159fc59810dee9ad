"""The one reader of tables. See docs/files.md."""
