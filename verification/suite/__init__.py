"""The machinery of claims and studies: define their `entries`, see their `listing`, and run them with the `runner`."""
