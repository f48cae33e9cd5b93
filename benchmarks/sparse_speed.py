"""`sparse` beside PyLops' FISTA, on one core: `python -m benchmarks.sparse_speed`."""

from functools import partial

import numpy as np
import pylops
from pylops.optimization.cls_sparsity import FISTA
from scipy import fft

import tfvol
from benchmarks.common import field_traces, table
from benchmarks.transforms import DT_MS, ours, rates
from tests.support.kernels.atom_twins import Atoms
from tfvol.transforms.atoms import fitting

_PEER_TRACES, _USUAL_STEPS = 8, 120


class Peer:
    """The same atoms at the same places, applied by FFTs in float32. It stops at the coefficients."""

    def __init__(self, band: tuple[float, float], samples: int) -> None:
        self.atoms, self._samples = Atoms(band, DT_MS, samples), samples
        self._length = length = fft.next_fast_len(samples + 2 * self.atoms.half_length)
        spectra = fft.fft(self.atoms.wavelets, length) * np.exp(
            2j * np.pi * fft.fftfreq(length) * self.atoms.half_length
        )
        self._scale = np.sqrt(self.atoms.strides).astype(np.float32)  # so that one step suits all atoms
        self._spectra = spectra.astype(np.complex64)
        self._step = float(2 / (np.abs(spectra) ** 2).sum(axis=0).max())
        self._operator = pylops.FunctionOperator(
            self._forward, self._adjoint, length, self._scale.size, dtype="complex64"
        )

    def _forward(self, c: np.ndarray) -> np.ndarray:
        spread = fft.fft(c.reshape(self._scale.shape) * self._scale, self._length)
        return fft.ifft((spread * self._spectra).sum(axis=0)).real.astype(np.complex64)

    def _adjoint(self, r: np.ndarray) -> np.ndarray:
        return (fft.ifft(fft.fft(r.real) * self._spectra.conj())[:, : self._samples] * self._scale).ravel()

    def solve(self, x: np.ndarray, thresholds: np.ndarray, steps: int) -> np.ndarray:
        padded = np.pad(x, (0, self._length - x.size)).astype(np.complex64)
        solver = FISTA(self._operator)
        start = solver.setup(padded, niter=steps, alpha=self._step, tol=-1)
        solver.thresh = (
            (self._step * thresholds * self._scale).astype(np.float32).ravel()
        )  # eps is one number
        return solver.run(start, steps).reshape(self._scale.shape) * self._scale


def main() -> None:
    traces, name = field_traces(512)
    result = tfvol.transform(traces, dt_ms=DT_MS, method="sparse", frequencies=25)
    peer, few = Peer(result.band_hz, traces.shape[1]), traces[:: len(traces) // _PEER_TRACES]
    few = few / np.abs(few).max(axis=1, keepdims=True)
    atoms, thresholds = peer.atoms, [peer.atoms.thresholds(x) for x in few]

    def solved(steps: int) -> list[np.ndarray]:
        return [peer.solve(x, weights, steps) for x, weights in zip(few, thresholds, strict=True)]

    def scores(found: list[np.ndarray]) -> np.ndarray:
        pairs = zip(few, found, strict=True)
        return np.mean([(atoms.misfit(x, c), atoms.objective(x, c)) for x, c in pairs], axis=0)

    own = scores([atoms.sparse(x) for x in few])
    tried = {steps: scores(solved(steps)) for steps in (*range(6, 40, 2), *range(40, 200, 10))}
    needed = {
        label: next(steps for steps, reached in tried.items() if reached[k] <= own[k])
        for k, label in enumerate(["to the same misfit", "to the same objective"])
    } | {"as usually run": _USUAL_STEPS}
    tasks = {label: [(partial(solved, steps), len(few))] for label, steps in needed.items()}
    rate = rates(tasks | {method: [ours(traces, method)] for method in ("sparse", "mp")}, repeats=5)
    rows = [(f"`sparse`, {fitting.STEPS} steps", f"{own[0]:.1%}", f"{rate['sparse']:,.0f}", "")]
    rows += [
        (
            f"FISTA {label}, {steps} steps",
            f"{tried[steps][0]:.1%}",
            f"{rate[label]:.0f}",
            f"{rate['sparse'] / rate[label]:.0f}x",
        )
        for label, steps in needed.items()
    ]
    print(f"On {name}.\n")
    print(table(["Solver", "Misfit", "Traces/s", "`sparse` over it"], rows))
    hours = {method: 1e12 / traces[0].nbytes / rate[method] / 3600 for method in ("sparse", "mp")}
    print(table(["Kernel", "Core-hours for 1 TB"], ((f"`{m}`", f"{h:.0f}") for m, h in hours.items())))


if __name__ == "__main__":
    main()
