"""Problem files, and the tables that they name. See docs/problem-files.md."""
