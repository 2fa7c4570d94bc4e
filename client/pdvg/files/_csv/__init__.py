"""Tables: routes, flight logs, lists of radars and results."""
