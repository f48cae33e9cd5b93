"""An operation says what it needs, perhaps fits a model, and is applied to one block at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from tfvol.operations.fitting import MapBlocks, Record, Records
from tfvol.operations.further import Further
from tfvol.operations.inputs import Blocks, Inputs
from tfvol.operations.out import Out
from tfvol.survey.geometry import Region
from tfvol.survey.variables import Map, SmallArray, Variable

Summary = tuple[dict[str, SmallArray], dict[str, Any]]  # QC arrays, and entries of the store's summary


@dataclass(frozen=True)
class Spec:
    """What an operation makes, and what it needs for that."""

    variables: Sequence[Variable] = ()
    maps: Mapping[str, Map] = field(default_factory=dict)
    coordinates: Mapping[str, SmallArray] = field(default_factory=dict)  # beside the survey's own
    qc_arrays: Sequence[str] = ()  # the names of those that `summarise` may add
    attributes: Mapping[str, Any] = field(default_factory=dict)  # of the store's root
    span: slice | None = None  # the samples that are stored, if not simply the selected ones
    keeps_holes: bool = True  # the output is set to NaN wherever an input is not finite
    # All that fixes the values, if not simply the settings. A new setting stays out while at its default.
    identity: Mapping[str, Any] | None = None

    halo: tuple[int, int] = (0, 0)  # neighbouring inlines and crosslines on each side of a block
    samples_needed: Callable[[Region], slice] | None = None  # for a block, if not whole traces
    further: Further | None = None  # what it reads beside its inputs; a block's part is `out.further`
    needs_coordinates: bool = False  # X and Y in its blocks
    bytes_per_trace: int = 0  # working memory, for each trace of a block and its halo

    fit_region: Region | None = None  # where `fit` looks, if not at the selection
    fit_traces: Callable[[Region], int] | None = None  # what its cost in a region grows with
    fit_bytes: int = 0  # working memory of its largest task
    temporary: tuple[str, ...] = ()  # how the names begin of its stages that a finished store does not need

    # What sets its pace. Threads do as well as Ray's processes, but for Python code, which holds the GIL.
    limited_by: Literal["storage", "kernels", "python"] = "kernels"
    busiest: Callable[[], tuple[int, int]] | None = None  # where to time it, if not at any live trace
    savings: str = ""  # how to make a large output smaller


class Operation(ABC):
    """Only `describe` and `apply` are required. After `describe`, an operation is pickled for the workers.

    Any block may be asked for again, in any process and by several threads at once. It must then get the
    same values, whatever the shape of the blocks.
    """

    # Raised when a release changes the values by more than their own error, so that no store mixes two.
    revision: ClassVar[int] = 1

    def __init__(self, settings: Any) -> None:
        self.settings = settings

    @abstractmethod
    def describe(self, inputs: Inputs) -> Spec:
        """Check the inputs, complete any settings that are chosen from the data, and say what is needed."""

    def fit(self, map_blocks: MapBlocks) -> Any:
        """Measure the survey with `map_blocks`, which keeps its results in the store. Returns the model."""
        return None

    @abstractmethod
    def apply(self, blocks: Blocks, model: Any, out: Out) -> None:
        """Compute `out.region` from a block of each input."""

    def summarise(self, model: Any, written: Iterable[Record], records: Records) -> Summary:
        """What was found. `written` holds each block's `out.record`, and `records` those of the fit."""
        return {}, {}
