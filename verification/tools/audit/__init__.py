"""`audit`: will the algorithm work on this problem, and what should change?"""
