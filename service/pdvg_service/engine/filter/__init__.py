"""The covariance of the navigation filter along a flight, and each error source's share of it."""
