"""Everything about Ray: its session, actors and metrics; and submitting to a cluster's dashboard.

Start at `launching` for a job that runs from here, and at `submitting` for one that is sent away.
"""
