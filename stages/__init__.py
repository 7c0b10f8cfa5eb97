"""What each stage computes: from settings and earlier stages' tables to new tables.

Nothing here knows of Prefect or the warehouse, so a check or an audit runs the same code as a flow.
"""
