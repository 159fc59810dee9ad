"""The search for Algorithm 1's settings, which `audit` and `compare` share."""
