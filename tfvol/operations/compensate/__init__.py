"""Attenuation compensation, as an operation. The mathematics is in `tfvol.compensation`."""
