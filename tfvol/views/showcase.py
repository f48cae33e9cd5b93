"""The demo's picture: a section before and after compensation, and an RGB blend on a horizon."""

from tfvol.formats.volumes import open_volumes
from tfvol.views import panels
from tfvol.views.cuts import cut_through
from tfvol.views.pictures import Picture
from tfvol.views.settings import PlotSettings

_PERCENTILE = 99.3
_SECTION_MS = (550, 1150)  # the channels, and the deep part where most has been lost
_MID_CHANNEL_MS = 8  # under the horizon, which is their top


def showcase(
    source: str, compensated: str, frequencies: str, horizon: str, rgb: tuple[float, ...]
) -> Picture:
    middle = PlotSettings.parse({"select": {"time": _SECTION_MS}})
    along = PlotSettings.parse({"horizon": horizon, "shift_ms": _MID_CHANNEL_MS})
    sections = [cut_through(open_volumes(store, middle), middle) for store in (source, compensated)]
    blend = cut_through(open_volumes(frequencies, along, rgb), along)

    picture = Picture.of(13.2, 5.6, dpi=130)
    axes = picture.subplot_mosaic(
        [["Before", "map", "legend"], ["After", "map", "legend"]], width_ratios=[4.5, 6.9, 1]
    )
    scale = panels.scale_for([section.values for section in sections], _PERCENTILE)
    for when, section in zip(("Before", "After"), sections, strict=True):
        panels.draw_values(axes[when], section.values, scale)
        axes[when].set_title(f"{section.title}, {when.lower()} compensation")
    axes["Before"].set(xlabel="", xticklabels=[])

    limits = panels.blend_limits([blend.values], _PERCENTILE)
    panels.draw_blend(axes["map"], blend.values, limits, blend.aspect)
    panels.draw_blend_legend(axes["legend"], blend.values, limits)
    line = sections[0].values["inline"].item()
    axes["map"].axhline(line, color="white", alpha=0.6, linewidth=0.7, linestyle=(0, (5, 5)))
    axes["map"].set_title("Three frequencies on a horizon: thick sand is red, thin sand is blue")
    return picture
