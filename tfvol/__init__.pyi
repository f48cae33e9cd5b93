# Generated from the settings models by `python -m tests.promises.interface`. Do not edit.
# ruff: noqa: I001
# fmt: off
from typing import Any, Literal

import xarray as xr
from numpy.typing import ArrayLike

from tfvol.formats.volumes import Readable
from tfvol.public import Names, Numbers, Path
from tfvol.version import __version__ as __version__
from tfvol.views.pictures import Picture
from tfvol.views.viewer.server import Viewer
from tfvol.jobs.job import Job as Job
from tfvol.errors import TfvolError as TfvolError
from tfvol.cluster.submitting import attach as attach
from tfvol.transforms.analysis import inverse as inverse
from tfvol.api.transforming import local_frequency as local_frequency
from tfvol.transforms.analysis import modes as modes
from tfvol.transforms.analysis import renyi_entropy as renyi_entropy
from tfvol.transforms.analysis import ridges as ridges
from tfvol.api.running import run as run
from tfvol.transforms.analysis import sparsity as sparsity
from tfvol.api.inspecting import status as status
from tfvol.cluster.submitting import submit as submit

__all__: list[str]

def apply(
    function: Any, source: Any, store: Any, *, overwrite: bool = False, dry_run: bool = False,
    progress: bool = True, storage_options: Any = None, halo: Numbers | None = (0, 0), select: Any = None,
    workers: Any = None, block: Numbers | None = None, memory_mb: int | None = 1024,
    block_timeout_s: float | None = None, dt_ms: float | None = None, start_ms: float | None = None,
    sample_null: float | str | None = None, domain: str | None = None, depth_unit: str | None = None,
    variable: str | None = None, axes: Names | None = None, inline_byte: int | None = None,
    crossline_byte: int | None = None, line_format: str | None = None, x_byte: int | None = None,
    y_byte: int | None = None, coordinate_format: str | None = None, coordinate_units: str | None = None,
    coordinate_scalar: float | None = None, byte_order: str | None = None, sample_format: str | None = None,
    weight_byte: int | None = None
) -> dict[str, Any]:
    """Run your own function over one or several surveys, block by block."""

def compensate(
    source: Any, store: Any, *, overwrite: bool = False, dry_run: bool = False, progress: bool = True,
    storage_options: Any = None, method: str | None = 'alfmt', model: str | None = 'q',
    q_kind: str | None = 'interval', q: Any = None, pool: str | int | None = 'survey',
    phase: str | None = 'zero', level: str | None = 'keep', wavelet: Any = 'keep',
    source_wavelet: Any = None, wavelet_phase: str | None = None, datum: Any = 'auto',
    max_gain_db: float | None = 40.0, noise_control: str | None = 'auto', reference_hz: float | None = None,
    q_layers: Any = None, like: Any = None, select: Any = None, workers: Any = None,
    block: Numbers | None = None, memory_mb: int | None = 1024, block_timeout_s: float | None = None,
    dt_ms: float | None = None, start_ms: float | None = None, sample_null: float | str | None = None,
    domain: str | None = None, depth_unit: str | None = None, variable: str | None = None,
    axes: Names | None = None, inline_byte: int | None = None, crossline_byte: int | None = None,
    line_format: str | None = None, x_byte: int | None = None, y_byte: int | None = None,
    coordinate_format: str | None = None, coordinate_units: str | None = None,
    coordinate_scalar: float | None = None, byte_order: str | None = None, sample_format: str | None = None,
    weight_byte: int | None = None
) -> dict[str, Any]:
    """Make an attenuation-compensated volume, by dynamic deconvolution."""

def decompose(
    source: Any, store: Any, *, overwrite: bool = False, dry_run: bool = False, progress: bool = True,
    storage_options: Any = None, method: str | None = 'fsst', frequencies: Numbers | None = None,
    sigma_ms: float | None = None, omega0: float | None = None, alpha: float | None = None,
    beta: float | None = None, carrier: float | None = None, k: float | None = None,
    k1: float | None = None, k2: float | None = None, p: float | None = None,
    smooth_ms: float | None = None, long_sigma_ms: float | None = None, short_sigma_ms: float | None = None,
    band_hz: Numbers | None = None, components: int | None = None, order: int | None = None,
    reach_hz: float | None = None, gamma: float | None = None, bandwidth_hz: float | None = None,
    outputs: Names | None = ('amplitude',), balance: bool | str | None = False, horizon: Any = None,
    horizon_name: str | None = None, columns: Names | None = None, null: float | None = None,
    fill_gaps: int | None = None, shift_ms: float | None = 0.0, shifts_ms: Numbers | None = None,
    window_ms: float | None = None, statistic: str | None = 'mean', base: Any = None,
    base_name: str | None = None, slices: int | None = 5, like: Any = None, keep_bits: int | None = None,
    output_dt_ms: float | None = None, select: Any = None, workers: Any = None,
    block: Numbers | None = None, memory_mb: int | None = 1024, block_timeout_s: float | None = None,
    dt_ms: float | None = None, start_ms: float | None = None, sample_null: float | str | None = None,
    domain: str | None = None, depth_unit: str | None = None, variable: str | None = None,
    axes: Names | None = None, inline_byte: int | None = None, crossline_byte: int | None = None,
    line_format: str | None = None, x_byte: int | None = None, y_byte: int | None = None,
    coordinate_format: str | None = None, coordinate_units: str | None = None,
    coordinate_scalar: float | None = None, byte_order: str | None = None, sample_format: str | None = None,
    weight_byte: int | None = None
) -> dict[str, Any]:
    """Make a frequency volume, by spectral decomposition."""

def deconvolve(
    traces: ArrayLike | xr.DataArray, *, dt_ms: float | None = None, start_ms: float | None = None,
    domain: str | None = None, method: str | None = 'alfmt', model: str | None = 'q',
    q_kind: str | None = 'interval', q: Any = None, pool: str | int | None = 'survey',
    phase: str | None = 'zero', level: str | None = 'keep', wavelet: Any = 'keep',
    source_wavelet: Any = None, wavelet_phase: str | None = None, datum: Any = 'auto',
    max_gain_db: float | None = 40.0, noise_control: str | None = 'auto', reference_hz: float | None = None,
    q_layers: Any = None, like: Any = None, threads: int | None = None
) -> xr.Dataset:
    """Undo the attenuation in an array of traces, by dynamic deconvolution."""

def export(
    source: Readable, output: Path, *, overwrite: bool = False, progress: bool = True, select: Any = None,
    dt_ms: float | None = None, start_ms: float | None = None, sample_null: float | str | None = None,
    domain: str | None = None, depth_unit: str | None = None, variable: str | None = None,
    axes: Names | None = None, inline_byte: int | None = None, crossline_byte: int | None = None,
    line_format: str | None = None, x_byte: int | None = None, y_byte: int | None = None,
    coordinate_format: str | None = None, coordinate_units: str | None = None,
    coordinate_scalar: float | None = None, byte_order: str | None = None, sample_format: str | None = None,
    weight_byte: int | None = None, storage_options: Any = None, frequency: Numbers | None = None,
    bits: int | None = None, rgb: Numbers | None = None
) -> dict[str, Any]:
    """Write a volume as SEG-Y or ZGY, or a slice as a table, grids or a blend."""

def horizon_slice(
    source: Readable, horizon: Any, *, select: Any = None, dt_ms: float | None = None,
    start_ms: float | None = None, sample_null: float | str | None = None, domain: str | None = None,
    depth_unit: str | None = None, variable: str | None = None, axes: Names | None = None,
    inline_byte: int | None = None, crossline_byte: int | None = None, line_format: str | None = None,
    x_byte: int | None = None, y_byte: int | None = None, coordinate_format: str | None = None,
    coordinate_units: str | None = None, coordinate_scalar: float | None = None,
    byte_order: str | None = None, sample_format: str | None = None, weight_byte: int | None = None,
    storage_options: Any = None, frequency: Numbers | None = None, horizon_name: str | None = None,
    columns: Names | None = None, null: float | None = None, fill_gaps: int | None = None,
    shift_ms: float | None = 0.0, shifts_ms: Numbers | None = None, window_ms: float | None = None,
    statistic: str | None = 'mean', base: Any = None, base_name: str | None = None, slices: int | None = 5,
    method: str | None = None, frequencies: Numbers | None = None, sigma_ms: float | None = None,
    omega0: float | None = None, alpha: float | None = None, beta: float | None = None,
    carrier: float | None = None, k: float | None = None, k1: float | None = None, k2: float | None = None,
    p: float | None = None, smooth_ms: float | None = None, long_sigma_ms: float | None = None,
    short_sigma_ms: float | None = None, band_hz: Numbers | None = None, components: int | None = None,
    order: int | None = None, reach_hz: float | None = None, gamma: float | None = None,
    bandwidth_hz: float | None = None, outputs: Names | None = None, balance: bool | str | None = None,
    threads: int | None = None
) -> xr.Dataset:
    """Take each volume's values along a horizon."""

def info(
    source: Path, *, dt_ms: float | None = None, start_ms: float | None = None,
    sample_null: float | str | None = None, domain: str | None = None, depth_unit: str | None = None,
    variable: str | None = None, axes: Names | None = None, inline_byte: int | None = None,
    crossline_byte: int | None = None, line_format: str | None = None, x_byte: int | None = None,
    y_byte: int | None = None, coordinate_format: str | None = None, coordinate_units: str | None = None,
    coordinate_scalar: float | None = None, byte_order: str | None = None, sample_format: str | None = None,
    weight_byte: int | None = None, storage_options: Any = None
) -> dict[str, Any]:
    """Say what a source or a store holds, and how it was read."""

def ingest(
    source: Any, store: Any, *, overwrite: bool = False, dry_run: bool = False, progress: bool = True,
    storage_options: Any = None, select: Any = None, workers: Any = None, block: Numbers | None = None,
    memory_mb: int | None = 1024, block_timeout_s: float | None = None, dt_ms: float | None = None,
    start_ms: float | None = None, sample_null: float | str | None = None, domain: str | None = None,
    depth_unit: str | None = None, variable: str | None = None, axes: Names | None = None,
    inline_byte: int | None = None, crossline_byte: int | None = None, line_format: str | None = None,
    x_byte: int | None = None, y_byte: int | None = None, coordinate_format: str | None = None,
    coordinate_units: str | None = None, coordinate_scalar: float | None = None,
    byte_order: str | None = None, sample_format: str | None = None, weight_byte: int | None = None
) -> dict[str, Any]:
    """Copy a survey into a Zarr store."""

def open(
    source: Path, *, partial: bool = False, dt_ms: float | None = None, start_ms: float | None = None,
    sample_null: float | str | None = None, domain: str | None = None, depth_unit: str | None = None,
    variable: str | None = None, axes: Names | None = None, inline_byte: int | None = None,
    crossline_byte: int | None = None, line_format: str | None = None, x_byte: int | None = None,
    y_byte: int | None = None, coordinate_format: str | None = None, coordinate_units: str | None = None,
    coordinate_scalar: float | None = None, byte_order: str | None = None, sample_format: str | None = None,
    weight_byte: int | None = None, storage_options: Any = None
) -> xr.Dataset:
    """Open a store or any source as a lazy xarray Dataset."""

def plot(
    source: Readable, *, select: Any = None, dt_ms: float | None = None, start_ms: float | None = None,
    sample_null: float | str | None = None, domain: str | None = None, depth_unit: str | None = None,
    variable: str | None = None, axes: Names | None = None, inline_byte: int | None = None,
    crossline_byte: int | None = None, line_format: str | None = None, x_byte: int | None = None,
    y_byte: int | None = None, coordinate_format: str | None = None, coordinate_units: str | None = None,
    coordinate_scalar: float | None = None, byte_order: str | None = None, sample_format: str | None = None,
    weight_byte: int | None = None, storage_options: Any = None, frequency: Numbers | None = None,
    horizon: Any = None, horizon_name: str | None = None, columns: Names | None = None,
    null: float | None = None, fill_gaps: int | None = None, shift_ms: float | None = 0.0,
    shifts_ms: Numbers | None = None, window_ms: float | None = None, statistic: str | None = 'mean',
    base: Any = None, base_name: str | None = None, slices: int | None = 5, method: str | None = None,
    frequencies: Numbers | None = None, sigma_ms: float | None = None, omega0: float | None = None,
    alpha: float | None = None, beta: float | None = None, carrier: float | None = None,
    k: float | None = None, k1: float | None = None, k2: float | None = None, p: float | None = None,
    smooth_ms: float | None = None, long_sigma_ms: float | None = None, short_sigma_ms: float | None = None,
    band_hz: Numbers | None = None, components: int | None = None, order: int | None = None,
    reach_hz: float | None = None, gamma: float | None = None, bandwidth_hz: float | None = None,
    outputs: Names | None = None, balance: bool | str | None = None, threads: int | None = None,
    inline: float | None = None, crossline: float | None = None, time: float | None = None,
    depth: float | None = None, rgb: Numbers | None = None, percentile: float | None = 99.0,
    limits: Any = None, cmap: Any = None, before: Any = None
) -> Picture:
    """Draw a line, a time slice or a horizon. Missing traces are blank."""

def preview(
    source: Readable, *, frequencies: Numbers | None = None, sigma_ms: float | None = None,
    omega0: float | None = None, alpha: float | None = None, beta: float | None = None,
    carrier: float | None = None, k: float | None = None, k1: float | None = None, k2: float | None = None,
    p: float | None = None, smooth_ms: float | None = None, long_sigma_ms: float | None = None,
    short_sigma_ms: float | None = None, band_hz: Numbers | None = None, components: int | None = None,
    order: int | None = None, reach_hz: float | None = None, gamma: float | None = None,
    bandwidth_hz: float | None = None, select: Any = None, dt_ms: float | None = None,
    start_ms: float | None = None, sample_null: float | str | None = None, domain: str | None = None,
    depth_unit: str | None = None, variable: str | None = None, axes: Names | None = None,
    inline_byte: int | None = None, crossline_byte: int | None = None, line_format: str | None = None,
    x_byte: int | None = None, y_byte: int | None = None, coordinate_format: str | None = None,
    coordinate_units: str | None = None, coordinate_scalar: float | None = None,
    byte_order: str | None = None, sample_format: str | None = None, weight_byte: int | None = None,
    storage_options: Any = None, horizon: Any = None, horizon_name: str | None = None,
    columns: Names | None = None, null: float | None = None, fill_gaps: int | None = None,
    shift_ms: float | None = 0.0, shifts_ms: Numbers | None = None, window_ms: float | None = None,
    statistic: str | None = 'mean', base: Any = None, base_name: str | None = None, slices: int | None = 5,
    methods: Names | None = ('stft', 'fsst', 'lmsswt'), inline: float | None = None,
    crossline: float | None = None, time: float | None = None
) -> Picture:
    """Draw several methods side by side on one trace, line or map. This needs no Ray, and writes nothing."""

def transform(
    traces: ArrayLike | xr.DataArray, *, dt_ms: float | None = None, start_ms: float | None = None,
    domain: Literal['time', 'depth'] | None = None, method: str | None = 'fsst',
    frequencies: Numbers | None = None, sigma_ms: float | None = None, omega0: float | None = None,
    alpha: float | None = None, beta: float | None = None, carrier: float | None = None,
    k: float | None = None, k1: float | None = None, k2: float | None = None, p: float | None = None,
    smooth_ms: float | None = None, long_sigma_ms: float | None = None, short_sigma_ms: float | None = None,
    band_hz: Numbers | None = None, components: int | None = None, order: int | None = None,
    reach_hz: float | None = None, gamma: float | None = None, bandwidth_hz: float | None = None,
    step_hz: float | None = None, threads: int | None = None
) -> xr.DataArray:
    """Compute the time-frequency representation of traces."""

def verify(
    store: Path, *, repair: bool = False, progress: bool = True, source: Any = None, function: Any = None,
    select: Any = None, workers: Any = None, block: Numbers | None = None, memory_mb: int | None = 1024,
    block_timeout_s: float | None = None, dt_ms: float | None = None, start_ms: float | None = None,
    sample_null: float | str | None = None, domain: str | None = None, depth_unit: str | None = None,
    variable: str | None = None, axes: Names | None = None, inline_byte: int | None = None,
    crossline_byte: int | None = None, line_format: str | None = None, x_byte: int | None = None,
    y_byte: int | None = None, coordinate_format: str | None = None, coordinate_units: str | None = None,
    coordinate_scalar: float | None = None, byte_order: str | None = None, sample_format: str | None = None,
    weight_byte: int | None = None, storage_options: Any = None
) -> dict[str, Any]:
    """Read every recorded object of a store, and compare it with its checksum."""

def view(
    source: Readable, *, select: Any = None, dt_ms: float | None = None, start_ms: float | None = None,
    sample_null: float | str | None = None, domain: str | None = None, depth_unit: str | None = None,
    variable: str | None = None, axes: Names | None = None, inline_byte: int | None = None,
    crossline_byte: int | None = None, line_format: str | None = None, x_byte: int | None = None,
    y_byte: int | None = None, coordinate_format: str | None = None, coordinate_units: str | None = None,
    coordinate_scalar: float | None = None, byte_order: str | None = None, sample_format: str | None = None,
    weight_byte: int | None = None, storage_options: Any = None, frequency: Numbers | None = None,
    horizon: Any = None, horizon_name: str | None = None, columns: Names | None = None,
    null: float | None = None, fill_gaps: int | None = None, shift_ms: float | None = 0.0,
    window_ms: float | None = None, statistic: str | None = 'mean', method: str | None = None,
    frequencies: Numbers | None = None, sigma_ms: float | None = None, omega0: float | None = None,
    alpha: float | None = None, beta: float | None = None, carrier: float | None = None,
    k: float | None = None, k1: float | None = None, k2: float | None = None, p: float | None = None,
    smooth_ms: float | None = None, long_sigma_ms: float | None = None, short_sigma_ms: float | None = None,
    band_hz: Numbers | None = None, components: int | None = None, order: int | None = None,
    reach_hz: float | None = None, gamma: float | None = None, bandwidth_hz: float | None = None,
    balance: bool | str | None = None, threads: int | None = None, inline: float | None = None,
    crossline: float | None = None, time: float | None = None, depth: float | None = None,
    rgb: Numbers | None = None, percentile: float | None = 99.0, limits: Any = None, cmap: Any = None,
    before: Any = None, port: int | None = 0
) -> Viewer:
    """Explore a survey or a store in a browser. This needs the `view` extra."""
