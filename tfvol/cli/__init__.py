"""The `tfvol` command, and the program that a submitted job runs.

Commands are thin: each calls a public function and words its result. Start at `main`.
"""
