"""The paper's results, one function each, in modules that follow its sections."""
