"""Files in, checked data out. Bad input raises a ValueError whose message names the cause."""
