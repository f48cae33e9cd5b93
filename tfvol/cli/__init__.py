"""The `tfvol` command."""
