"""How far a flight keeps from no-fly zones and planning limits, in view of its position error.

`room` defines the slack at one instant, `survey` bounds it over a span, and `search` halves spans
until they can hide nothing. `watch` turns what is found into violations, a series and warnings.
"""
