"""`compare`: which policy does best on the same arrivals?"""
