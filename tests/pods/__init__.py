"""Runs the chart on a Kubernetes node that is made for the purpose: `make test-cluster`.

`__main__.py` installs the programs, builds the image, and runs these tests inside `namespaces.sh`.
"""
