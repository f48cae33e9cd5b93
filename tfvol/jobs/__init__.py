"""What to do: a job and its file, the inputs that it opens, and the plan that sizes its blocks.

Start at `job`, then `plan.make_plan`. `steps` turns a chain into jobs that run one after the other.
"""
