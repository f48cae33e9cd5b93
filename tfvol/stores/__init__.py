"""tfvol's own format: a Zarr group with a manifest, a ledger of finished blocks and a driver's lease.

Start at `output`, the life of a store. docs/stores.md describes the format.
"""
