"""The checks of the paper. They import nothing from `tools`, and read no user's file."""
