"""The settings of a compensation."""

from typing import Any

from tfvol.formats.compensation.files import CompensationWithFiles
from tfvol.operations.operation import Operation
from tfvol.operations.section import Section


class CompensateSection(CompensationWithFiles, Section):
    """Make an attenuation-compensated volume, by dynamic deconvolution.

    The amplitude spectrum at time τ is taken as G(τ)·W(f)·exp(−πf·t*), with t* = ∫dτ/Q from the datum.
    By default one operator serves the whole survey, moves no event, and keeps the amplitude trend and the
    wavelet. The store also holds the fitted Q and the QC arrays, which docs/compensation.md explains.
    The filter follows each input. To give several volumes the same one, use `like`.

    References
    ----------
    Huang et al. (2025), which docs/papers.md cites in full. docs/compensation.md says where tfvol differs.

    Examples
    --------
    >>> import tfvol
    >>> tfvol.compensate("survey.sgy", "compensated.zarr", q=80)["compensate"]["verdict"]
    'known_q'
    """

    def operation(self, in_memory: Any = None) -> Operation:
        from tfvol.operations.compensate.like import CompensateLike  # Numba is slow to import
        from tfvol.operations.compensate.operation import Compensate

        return (CompensateLike if self.like else Compensate)(self, in_memory)
