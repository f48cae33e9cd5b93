"""The public functions that span layers: they read what the user names, and choose where the work runs.

`running.run` is the way into every job, and the functions for arrays run an operation in memory.
The other public functions live with what they do.
"""
