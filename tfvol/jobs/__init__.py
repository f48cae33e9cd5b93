"""What to do: a job and its file, the three operations, and the plan that sizes their blocks.

Start at `job`, then `plan.make_plan`. `operation` is what the engine needs of each operation.
"""
