"""`fit`: what rate do these logs show?"""
