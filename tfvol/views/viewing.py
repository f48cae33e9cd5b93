"""The public function that opens the viewer."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from tfvol.errors import missing_extra
from tfvol.formats.volumes import Readable
from tfvol.public import Names, Numbers, given, public
from tfvol.views.settings import ViewSettings

if TYPE_CHECKING:
    from tfvol.views.viewer.server import Viewer


@public
def view(
    source: Readable, *, select: Mapping[str, Any] | None = None, frequency: Numbers | None = None,
    horizon: Any = None, horizon_name: str | None = None, columns: Names | None = None,
    null: float | None = None, fill_gaps: int | None = None, shift_ms: float | None = None,
    window_ms: float | None = None, statistic: str | None = None, method: str | None = None,
    frequencies: Numbers | None = None, sigma_ms: float | None = None, omega0: float | None = None,
    alpha: float | None = None, beta: float | None = None, carrier: float | None = None,
    k: float | None = None, k1: float | None = None, k2: float | None = None, p: float | None = None,
    smooth_ms: float | None = None, long_sigma_ms: float | None = None, short_sigma_ms: float | None = None,
    band_hz: Numbers | None = None, components: int | None = None, order: int | None = None,
    reach_hz: float | None = None, gamma: float | None = None, bandwidth_hz: float | None = None,
    balance: bool | str | None = None, inline: float | None = None, crossline: float | None = None,
    threads: int | None = None,
    time: float | None = None, depth: float | None = None, rgb: Numbers | None = None,
    percentile: float | None = None, cmap: Any = None, before: Any = None, port: int | None = None,
    dt_ms: float | None = None, start_ms: float | None = None, sample_null: float | str | None = None,
    domain: str | None = None, depth_unit: str | None = None, variable: str | None = None,
    axes: Names | None = None, inline_byte: int | None = None, crossline_byte: int | None = None,
    line_format: str | None = None, x_byte: int | None = None, y_byte: int | None = None,
    coordinate_format: str | None = None, coordinate_units: str | None = None,
    coordinate_scalar: float | None = None, byte_order: str | None = None, sample_format: str | None = None,
    weight_byte: int | None = None, storage_options: Mapping[str, Any] | None = None,
) -> 'Viewer':  # fmt: skip
    """Explore a survey or a store in a browser: see docs/viewer.md. It needs the `view` extra.

    A notebook shows the result in place. Elsewhere, open its `url`. It serves until its `stop` is called.
    The settings are those of `plot`, and say how the page starts. `frequencies` are the slider's steps.
    """
    return _view(source, given(locals(), "source"))


def _view(source: Readable, settings: dict[str, Any]) -> "Viewer":
    chosen = ViewSettings.parse(settings)
    try:
        from tfvol.views.viewer.server import Explorer, Viewer
    except ImportError:
        raise missing_extra("The viewer", "view") from None

    return Viewer(Explorer(source, chosen), chosen.port)
