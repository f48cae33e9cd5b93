"""Copies a survey into a store."""

from typing import Any

from tfvol.operations.inputs import Blocks, Inputs, only
from tfvol.operations.operation import Operation, Spec
from tfvol.operations.out import Out
from tfvol.operations.section import Section
from tfvol.survey.variables import Variable


class IngestSection(Section):
    """Copy a survey into a Zarr store.

    A store is quicker to slice than SEG-Y, and can lie in a bucket that a cluster reads. The samples are
    not changed, except that nulls and missing traces become NaN.

    References
    ----------
    The Zarr core specification, version 3. docs/stores.md describes the layout.

    Examples
    --------
    >>> import tfvol
    >>> tfvol.ingest("survey.sgy", "survey.zarr", select={"inline": [1002, 1005]})["complete"]
    True
    """

    def operation(self) -> Operation:
        return Ingest(self)


class Ingest(Operation):
    def describe(self, inputs: Inputs) -> Spec:
        return Spec([Variable("amplitude", inputs.first.units or "1")], limited_by="storage")

    def apply(self, blocks: Blocks, model: Any, out: Out) -> None:
        out.write({"amplitude": only(blocks).samples})
