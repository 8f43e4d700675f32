"""Plain layouts: bars under limits on compliance and volume alone, as a cone program with bars on demand.

`member_adding.optimize_layout` is the entry, and `problem.Layout` what it takes.
"""
