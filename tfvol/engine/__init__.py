"""Runs a plan: the driver takes it through its stages, and the scheduler hands blocks to an executor.

Start at `driver`. `block_worker` is what happens to one block. Nothing here knows of Ray.
"""
