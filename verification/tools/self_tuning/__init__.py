"""Studies of `sdot.SelfTuning`, which is not from the paper."""
