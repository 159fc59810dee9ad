"""`rates`: do the paper's rates show on this problem?"""
