"""Signals and earths whose truth is known. The modelling shares no code with tfvol."""
