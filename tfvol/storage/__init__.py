"""Bytes at a path or a URL: local disk, object stores, retries, and what their errors mean.

Start at `location`; `locating` picks its kind. Nothing here knows what the bytes hold.
"""
