"""How often the default compensation brings a random earth nearer its truth, and the worst harm.

    python -m benchmarks.compensation_earths [--first-seed N] [--count N] [--pool 16] [--plain] [--worst PNG]

Each line has a random Q, noise, band, wavelet, gain, dips, faults, mutes, water depth, record length and
interval. Unless it is `--plain`, it may also have a stretched top, migrated noise, and salt under a sea bed
that shoals. `--worst` draws the worst sections. The method was developed on seeds below 2,000.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

import tfvol
from benchmarks.common import table
from tests.support.experiments.earth_trials import SAME, trial
from tests.support.synthetic.earths import awkward_earth, random_earth

_DRAWN = 4


def summary(outcomes):
    groups = {
        "All": lambda earth: True,
        "Attenuated, on land": lambda earth: earth.q and not any(earth.sea_bed_ms),
        "Attenuated, marine": lambda earth: earth.q and any(earth.sea_bed_ms),
        "Attenuated, noise above 0.3": lambda earth: earth.q and earth.noise > 0.3,
        "Not attenuated": lambda earth: not earth.q,
    }
    rows = []
    for name, belongs in groups.items():
        if own := [outcome for outcome in outcomes if belongs(outcome.earth)]:
            before, change = np.array([outcome[1:3] for outcome in own]).T
            counts = [np.sum(change > SAME), np.sum(np.abs(change) <= SAME), np.sum(change < -SAME)]
            means = f"{before.mean():.3f} → {(before + change).mean():.3f}"
            rows.append([name, len(own), *counts, means, f"{max(0, -change.min()):.3f}"])
    return table(["Earths", "Count", "Nearer", "Same", "Further", "Mean correlation", "Worst harm"], rows)


def draw(outcomes, path, pool):
    figure = Figure(figsize=(4.5 * len(outcomes), 12), layout="constrained")
    for panels, (earth, _, change, _) in zip(figure.subplots(3, len(outcomes)).T, outcomes, strict=True):
        traces, truth, _ = earth.line()
        after = tfvol.deconvolve(traces, dt_ms=earth.dt_ms, pool=pool).amplitude.values
        for panel, name, x in zip(panels, ("Before", "After", "Truth"), (traces, after, truth), strict=True):
            clip, extent = np.percentile(np.abs(x), 98), (0, earth.traces, earth.length_ms, 0)
            panel.imshow(x.T, "gray", aspect="auto", vmin=-clip, vmax=clip, extent=extent)
            panel.set_title(f"{name}, seed {earth.seed}" + f": {change:+.3f}" * (name == "After"))
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first-seed", type=int, default=3000)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--pool", default="survey")
    parser.add_argument("--plain", action="store_true")
    parser.add_argument("--worst", metavar="PNG", help="draw the worst sections here")
    options = parser.parse_args()
    make = random_earth if options.plain else awkward_earth
    outcomes = [trial(options.first_seed + index, make, pool=options.pool) for index in range(options.count)]
    print(summary(outcomes))
    marine = [outcome.finding for outcome in outcomes if any(outcome.earth.sea_bed_ms)]
    land = [outcome.finding for outcome in outcomes if not any(outcome.earth.sea_bed_ms)]
    for findings, words, what in (
        (marine, "which was found", "sea beds were found"),
        (land, "which was found", "land lines were given a sea bed"),
        (marine + land, "Q varies", "were said to vary in Q, which none does"),
    ):
        print(f"{sum(words in finding for finding in findings)} of {len(findings)} {what}.")
    worst = sorted(outcomes, key=lambda outcome: outcome.change)[:_DRAWN]
    for earth, _, change, finding in worst:
        print(f"{change:+.3f}: {earth}\n    {finding}")
    if options.worst:
        draw(worst, options.worst, options.pool)


if __name__ == "__main__":
    main()
