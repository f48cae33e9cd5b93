"""Attenuation compensation, as an operation. Start at `operation`.

The mathematics is in `tfvol.compensation`.
"""
