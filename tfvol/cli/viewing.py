"""The commands that take a result further: preview, plot, view, slice and export."""

import argparse
import json
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import tfvol
from tfvol.cli.command import Answer, Commands
from tfvol.cli.flags import add_settings, add_source_settings, settings_of
from tfvol.formats.choice import Choice, ExportSettings
from tfvol.formats.horizons.settings import HorizonSettings
from tfvol.formats.settings import SourceSettings
from tfvol.survey.vertical import vertical_of
from tfvol.transforms.settings import MethodSettings
from tfvol.views.settings import (
    DECOMPOSITION_KEYS,
    METHOD_KEYS,
    VIEW_KEYS,
    PlotSettings,
    PreviewSettings,
    SliceSettings,
    ViewSettings,
)

if TYPE_CHECKING:
    from tfvol.storage.location import Location
    from tfvol.views.pictures import Picture

_CHOICES = ["variable", "frequency", "select"]
_READING = [key for key in SourceSettings.model_fields if key not in _CHOICES]
_SOURCE = "A store, or a SEG-Y, ZGY or VDS file: a path or a URL"


def register(commands: Commands) -> None:
    parser = commands.add("preview", "Compare methods on one trace or line, with entropy and cost", _preview)
    _add_picture_arguments(parser, "preview.png")
    own = [key for key in PreviewSettings.model_fields if key not in SourceSettings.model_fields]
    add_settings(parser, "what to compare", PreviewSettings, own)
    add_settings(parser, "for every method that has the setting", MethodSettings, METHOD_KEYS)
    add_source_settings(parser)

    parser = commands.add("plot", "Draw a line, a time slice or a horizon", _plot)
    _add_picture_arguments(parser, "plot.png")
    own = [key for key in PlotSettings.model_fields if key not in SliceSettings.model_fields]
    add_settings(parser, "the view", PlotSettings, own)
    _add_slicing(parser, "on a horizon")

    parser = commands.add("view", "Explore a survey or a store in a browser", _view)
    parser.add_argument("source", help=_SOURCE)
    add_settings(
        parser, "how the page starts", ViewSettings, [key for key in VIEW_KEYS if key not in _READING]
    )
    add_settings(parser, "reading the source", SourceSettings, _READING)

    parser = commands.add("slice", "Take the values along a horizon, to a table, grids or a blend", _slice)
    parser.add_argument("source", help=_SOURCE)
    parser.add_argument(
        "-o", "--output", default="slice.csv", help="A .csv, .zarr, .zmap, .irap or .tif (default: slice.csv)"
    )
    parser.add_argument("--overwrite", action="store_true", help="Replace the output")
    _add_slicing(parser, "the horizon")

    parser = commands.add("export", "Write a volume as SEG-Y or ZGY, or a slice as a table or grids", _export)
    parser.add_argument("source", help=_SOURCE)
    parser.add_argument("output", help="OUT.sgy or OUT.zgy. Several frequencies give OUT_15Hz.sgy and so on")
    parser.add_argument("--overwrite", action="store_true", help="Replace files that tfvol wrote")
    parser.add_argument("--quiet", action="store_true", help="Show no progress")
    add_settings(parser, "the file", ExportSettings, ["bits", "rgb"])
    _add_choice(parser)


def _add_picture_arguments(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument("source", help=_SOURCE)
    parser.add_argument("-o", "--output", default=default, help=f"A .png, .pdf or .svg (default: {default})")
    parser.add_argument("--overwrite", action="store_true", help="Replace a file that tfvol did not draw")


def _add_slicing(parser: argparse.ArgumentParser, horizon_title: str) -> None:
    add_settings(parser, horizon_title, HorizonSettings, HorizonSettings.model_fields)
    add_settings(parser, "to decompose a survey on demand", SliceSettings, [*DECOMPOSITION_KEYS, "threads"])
    _add_choice(parser)


def _add_choice(parser: argparse.ArgumentParser) -> None:
    add_settings(parser, "the volume", Choice, _CHOICES)
    add_settings(parser, "reading the source", SourceSettings, _READING)


def _output(arguments: argparse.Namespace, settings: dict[str, Any]) -> "Location":
    from tfvol.storage.files import output_location
    from tfvol.storage.locating import locate

    inputs = [arguments.source, *(settings[key] for key in ("horizon", "base", "before") if key in settings)]
    return output_location(arguments.output, settings.get("storage_options"), *map(locate, inputs))


def _draw(draw: Callable[..., "Picture"], arguments: argparse.Namespace) -> dict[str, Any]:
    from tfvol.views import pictures

    settings = settings_of(arguments)
    location = _output(arguments, settings)
    pictures.check_free(location, arguments.overwrite)
    picture = draw(arguments.source, **settings)
    pictures.save(picture, location)
    return {"output": str(location)} | picture.summary


def _preview(arguments: argparse.Namespace) -> Answer:
    summary = _draw(tfvol.preview, arguments)
    width = max(len("Method"), *(len(method["label"]) for method in summary["methods"]))
    lines = [
        f"{summary['view']}. Lower entropy is sharper. The cost is one core's, for "
        f"{summary['traces']:,} traces at {', '.join(f'{hz:g}' for hz in summary['frequencies'])} "
        f"{summary['frequency_unit']}.",
        f"{'Method':<{width}}  Entropy  ms a trace  Core-hours",
    ]
    for method in summary["methods"]:
        entropy = "none" if method["entropy"] is None else f"{method['entropy']:.2f}"
        cost = f"{method['ms_per_trace']:10.3f}  {method['core_hours']:10.2g}"
        lines.append(f"{method['label']:<{width}}  {entropy:>7}  {cost}")
    return Answer(summary, "\n".join([*lines, *summary["notes"], f"Picture: {summary['output']}"]))


def _plot(arguments: argparse.Namespace) -> Answer:
    summary = _draw(tfvol.plot, arguments)
    return Answer(summary, f"{summary['view']}: {summary['output']}")


def _view(arguments: argparse.Namespace) -> Answer:
    viewer = tfvol.view(arguments.source, **settings_of(arguments))
    print(json.dumps({"url": viewer.url}) if arguments.json else viewer.url, file=sys.__stdout__, flush=True)
    print("Open that address in a browser. Ctrl-C stops the viewer.", file=sys.stderr, flush=True)
    with suppress(KeyboardInterrupt):
        while True:
            time.sleep(3600)
    viewer.stop()
    raise SystemExit(0)


def _slice(arguments: argparse.Namespace) -> Answer:
    from tfvol.formats.export import slices
    from tfvol.formats.source import SLICE

    settings = settings_of(arguments)
    location = _output(arguments, settings)
    slices.check_free(location, arguments.overwrite)
    result = tfvol.horizon_slice(arguments.source, settings.pop("horizon", None), **settings)
    written = slices.write_slice(result, location, overwrite=arguments.overwrite)
    axis, unit, _ = vertical_of(result)
    times, traces = result[axis], result.sizes["inline"] * result.sizes["crossline"]
    summary = {
        "output": str(location),
        "files": written,
        "horizon": result.attrs[SLICE]["horizon"],
        "variables": list(result),
        "traces": traces,
        "picks": int(times.count()) * traces // times.size,
        axis: [float(times.min()), float(times.max())],
    }
    return Answer(
        summary,
        f"{summary['horizon']} has picks at {summary['picks']:,} of {traces:,} traces, "
        f"from {times.min():.1f} to {times.max():.1f} {unit}: {', '.join(written)}",
    )


def _export(arguments: argparse.Namespace) -> Answer:
    summary = tfvol.export(
        arguments.source,
        arguments.output,
        overwrite=arguments.overwrite,
        progress=not arguments.quiet,
        **settings_of(arguments),
    )
    if "variables" in summary:
        return Answer(summary, "\n".join(file["output"] for file in summary["files"]))
    resumed = summary["blocks_resumed"]
    lines = [f"Resumed after {resumed} of {summary['blocks_total']} blocks."] if resumed else []
    for file in summary["files"]:
        dead = f", {file['dead_traces']:,} of them missing and all 0" if file["dead_traces"] else ""
        zeroed = file["nonfinite_samples"]
        stray = f". {zeroed:,} samples were missing or infinite, and are 0" if zeroed else ""
        lines.append(f"{file['output']}: {file['traces']:,} traces{dead}{stray}.")
    return Answer(summary, "\n".join(lines))
