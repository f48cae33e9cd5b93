"""The settings of a compensation."""

from tfvol.formats.compensation_files import CompensationWithFiles
from tfvol.operations.operation import Operation
from tfvol.operations.section import Section


class CompensateSection(CompensationWithFiles, Section):
    """Make an attenuation-compensated volume, by dynamic deconvolution.

    The amplitude spectrum at time τ is taken as G(τ)·W(f)·exp(−πf·t*), with t* = ∫dτ/Q from the datum.
    By default one operator serves the whole survey, moves no event, and keeps the amplitude trend and the
    wavelet. The store also holds the fitted Q and the QC arrays, which docs/compensation.md explains.

    References
    ----------
    Huang et al. (2025), which docs/papers.md cites in full. docs/compensation.md says where tfvol differs.

    Examples
    --------
    >>> import tfvol
    >>> tfvol.compensate("survey.sgy", "compensated.zarr", q=80)["compensate"]["verdict"]
    'known_q'
    """

    def operation(self) -> Operation:
        from tfvol.operations.compensate.operation import Compensate  # Numba is slow to import

        return Compensate(self)
