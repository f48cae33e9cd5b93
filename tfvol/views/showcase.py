"""The demo's picture: a section before and after compensation, and an RGB blend on a horizon."""

from tfvol.storage.volumes import open_volumes
from tfvol.views import panels
from tfvol.views.cuts import cut_through
from tfvol.views.pictures import Picture
from tfvol.views.settings import PlotSettings

_PERCENTILE = 99.3


def showcase(
    source: str, compensated: str, frequencies: str, horizon: str, rgb: tuple[float, ...]
) -> Picture:
    middle, along = PlotSettings.parse({}), PlotSettings.parse({"horizon": horizon, "shift_ms": 8})
    sections = [cut_through(open_volumes(store, middle), middle) for store in (source, compensated)]
    blend = cut_through(open_volumes(frequencies, along, rgb), along)

    picture = Picture.of(13.6, 4.9)
    before, after, plan, legend = picture.subplots(1, 4, width_ratios=[3, 3, 6, 0.95])
    scale = panels.scale_for([section.values for section in sections], _PERCENTILE)
    for axes, section, when in zip((before, after), sections, ("Before", "After"), strict=True):
        panels.draw_values(axes, section.values, scale)
        axes.set_title(f"{when} compensation")
    after.set(ylabel="", yticklabels=[])

    limits = panels.blend_limits([blend.values], _PERCENTILE)
    panels.draw_blend(plan, blend.values, limits, blend.aspect)
    panels.draw_blend_legend(legend, blend.values["frequency"].values, limits)
    plan.axhline(sections[0].values["inline"].item(), color="white", linewidth=0.7, linestyle=(0, (5, 5)))
    plan.set_title("Three frequencies on a horizon: thick is red, thin is blue")
    return picture
