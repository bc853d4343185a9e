"""The report's plots. Each function returns one panel as an image address."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from labd.color.chromaticity import P3_PRIMARIES, SRGB_PRIMARIES, XYZ_to_xy
from labd.color.science import colour
from labd.dataset import Dataset
from labd.model.drift import Drift
from labd.model.tone import Ramp
from labd.reading import Floats
from labd.report.canvas import CHANNEL_COLORS, INK, MAX_VECTOR_MARKS, MUTED, dots, image, panel
from labd.summary import Additivity, Gamut, Tracking, Verification
from labd.summary.display import BT2020_PRIMARIES

MAX_TIMELINE_MARKS = 5000


def spectra(wavelengths: Floats, pairs: Mapping[str, tuple[Floats, Floats]]) -> str:
    """For each channel a raw spectrum, pale, under its denoised one."""
    axes = panel("Wavelength (nm)", "Radiance (mW/(sr m² nm))")
    for name, (raw, denoised) in pairs.items():
        color = CHANNEL_COLORS.get(name, INK)
        axes.plot(wavelengths, raw * 1000, color=color, alpha=0.3, linewidth=2.6)
        axes.plot(wavelengths, denoised * 1000, color=color, linewidth=1)
    axes.plot([], [], color=INK, alpha=0.3, linewidth=2.6, label="raw")
    axes.plot([], [], color=INK, linewidth=1, label="denoised")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, borderaxespad=0)
    axes.set_xlim(wavelengths[0], wavelengths[-1])
    return image(axes)


def tone_curves(ramps: Mapping[str, Ramp], *, logarithmic: bool) -> str:
    axes = panel("Drive", "Share of full output")
    for name, ramp in ramps.items():
        color = CHANNEL_COLORS[name]
        shown = (ramp.drive > 0) & (ramp.tone > 0) if logarithmic else ramp.drive >= 0
        if not shown.any():
            continue
        drive, tone = ramp.drive[shown], ramp.tone[shown]
        between = np.linspace(drive.min(), drive.max(), 200)
        axes.plot(between, ramp.curve(between), color=color, linewidth=1, label=name)
        axes.plot(drive, tone, "o", color=color, ms=3, rasterized=len(tone) > MAX_VECTOR_MARKS)
    if logarithmic:
        axes.loglog()
        axes.minorticks_off()
        axes.set_xticks([0.01, 0.03, 0.1, 0.3, 1])
        axes.set_xlim(0.02, 1.1)
        axes.set_ylim(max(axes.get_ylim()[0], 1e-5), 1.5)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
    else:
        axes.legend(loc="upper left")
    return image(axes)


def tone_residuals(ramps: Mapping[str, Ramp], law: Literal["gamma", "gog"]) -> str:
    axes = panel("Drive", "Measured − fit (% of full)", height_in=2.4)
    axes.axhline(0, color=MUTED, linewidth=0.8)
    for name, ramp in ramps.items():
        if (fit := ramp.gamma if law == "gamma" else ramp.gog) is not None:
            order = np.argsort(ramp.drive)
            drive, tone = ramp.drive[order], ramp.tone[order]
            axes.plot(
                drive,
                100 * (tone - fit(drive)),
                "o-",
                color=CHANNEL_COLORS[name],
                markersize=2.5,
                linewidth=0.6,
                rasterized=len(tone) > MAX_VECTOR_MARKS,
            )
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -0.05), max(high, 0.05))
    return image(axes)


def grey_curve(found: Tracking) -> str:
    name, greys = found.signal.upper(), [grey for grey in found.greys if grey.asked > 0]
    axes = _against_light_asked(found, "Light given (cd/m²)")
    ends = [greys[0].asked, greys[-1].asked]
    axes.plot(ends, ends, color=MUTED, linewidth=1, label=name)
    for seen, label, mark in ((True, "greys", "o"), (False, "under the meter's floor", "v")):
        if points := [(grey.asked, grey.Y) for grey in greys if grey.seen == seen]:
            fill = INK if seen else "white"
            axes.plot(*np.array(points).T, mark, color=INK, mfc=fill, ms=3.5, label=label)
    axes.set_yscale("log")
    axes.minorticks_off()
    axes.yaxis.set_major_formatter("{x:g}")
    axes.legend(loc="upper left")
    return image(axes)


def grey_errors(found: Tracking) -> str:
    axes = _against_light_asked(found, f"Too dim (−) or bright (+), {found.unit}")
    axes.axhline(0, color=MUTED, linewidth=0.8)
    counted = [grey for grey in found.greys if grey.delta_e is not None]
    errors = [np.copysign(grey.delta_e or 0, grey.Y - grey.asked) for grey in counted]
    axes.plot([grey.asked for grey in counted], errors, "o-", color=INK, ms=3, linewidth=0.6)
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -1), max(high, 1))
    return image(axes)


def _against_light_asked(found: Tracking, ylabel: str) -> Axes:
    """Both plots of the greys share this axis, with the knees marked on it."""
    axes = panel(f"Light that {found.signal.upper()} asks for (cd/m²)", ylabel)
    axes.set_xscale("log")
    asked = [grey.asked for grey in found.greys if grey.asked > 0]
    axes.set_xlim(max(asked[0], 1e-3) / 1.5, asked[-1] * 1.5)
    axes.minorticks_off()
    axes.xaxis.set_major_formatter("{x:g}")
    for name, knee, side in (
        ("rolls off ", found.rolls_off, "right"),
        (" clips", found.clips, "left"),
    ):
        if knee is not None:
            axes.axvline(knee.asked, color=MUTED, linewidth=0.9, linestyle="--")
            place = axes.get_xaxis_transform()
            axes.text(knee.asked, 1.01, name, transform=place, ha=side, color=MUTED, size=9)
    return axes


def chromaticity_plane() -> Axes:
    """The spectrum locus, ready to be drawn on."""
    axes = panel("x", "y", height_in=4.9)
    observer = colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"]
    visible = (observer.wavelengths >= 400) & (observer.wavelengths <= 700)
    locus = XYZ_to_xy(observer.values[visible])
    outline = Polygon(locus, fill=False, edgecolor=MUTED, linewidth=0.8, zorder=2)
    axes.add_patch(outline)
    backdrop = axes.imshow(_hues(), extent=(0, 0.8, 0, 0.9), origin="lower", interpolation="none")
    backdrop.set_clip_path(outline)
    for nm in (480, 500, 520, 540, 560, 580, 600, 620):
        x, y = locus[observer.wavelengths[visible] == nm][0]
        axes.plot(x, y, ".", color=MUTED, markersize=3)
        axes.text(x + 0.012, y + 0.008, str(nm), color=MUTED, fontsize=7.5)
    axes.set(xlim=(0, 0.8), ylim=(0, 0.9))
    axes.locator_params(nbins=9)
    return axes


def chromaticity_diagram(gamut: Gamut, white_xy: list[float] | None, *, is_hdr: bool) -> str:
    axes = chromaticity_plane()
    triangles = [
        ("This display", np.array(gamut.primaries), INK, "-", 1.7),
        (
            *(("BT.2020", BT2020_PRIMARIES) if is_hdr else ("sRGB", SRGB_PRIMARIES)),
            MUTED,
            "--",
            1.1,
        ),
        ("P3", P3_PRIMARIES, MUTED, ":", 1.3),
    ]
    for name, corners, color, dashes, width in triangles:
        axes.plot(*corners[[0, 1, 2, 0]].T, dashes, color=color, linewidth=width, label=name)
    if white_xy:
        axes.plot(*white_xy, "o", color=INK, markerfacecolor="white", label="Its white")
    axes.plot(*colour.RGB_COLOURSPACES["sRGB"].whitepoint, "+", color=MUTED, label="D65")
    axes.legend(loc="upper right")
    return image(axes)


def _hues() -> Floats:
    """A pale wash over the xy plane. It is there for orientation, and cannot be accurate."""
    y, x = np.meshgrid(np.linspace(0.001, 0.9, 135), np.linspace(0, 0.8, 120), indexing="ij")
    to_rgb = colour.RGB_COLOURSPACES["sRGB"].matrix_XYZ_to_RGB
    linear = np.clip(np.stack([x, y, 1 - x - y], axis=-1) @ to_rgb.T, 1e-6, None)
    return np.asarray(0.68 + 0.32 * (linear / linear.max(axis=-1, keepdims=True)) ** 0.7)


def additivity_ratios(result: Additivity) -> str:
    axes = panel("Luminance of the mixture (cd/m²)", "Sum of channels ÷ mixture (%)")
    known = [mixture for mixture in result.mixtures if mixture.ratio is not None]
    axes.axhline(100, color=MUTED, linewidth=0.8)
    if known:
        Y, ratio = np.array([(mixture.Y, mixture.ratio) for mixture in known]).T
        dots(axes, Y, 100 * ratio, np.array([mixture.rgb for mixture in known]))
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 98), max(high, 102))
    return image(axes)


def additivity_errors(result: Additivity) -> str:
    axes = panel("Luminance of the mixture (cd/m²)", result.unit)
    Y, errors = np.array([(mixture.Y, mixture.delta_e) for mixture in result.mixtures]).T
    dots(axes, Y, errors, np.array([mixture.rgb for mixture in result.mixtures]))
    axes.set_ylim(0, max(1, result.worst * 1.1))
    return image(axes)


def prediction_errors(result: Verification, rgb: Floats) -> str:
    axes = panel("Held-out reading, in the order taken", result.unit)
    order = np.arange(1, result.count + 1)
    radii = np.array(result.de95, dtype=np.float64)
    axes.stairs(
        radii, np.append(order, order[-1] + 1) - 0.5, fill=True, color="#dbe2ee", label="de95"
    )
    dots(axes, order, np.array(result.delta_e), rgb)
    axes.set_ylim(0, axes.get_ylim()[1] * 1.08)
    axes.locator_params(axis="x", integer=True)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), borderaxespad=0)
    return image(axes)


def drift(found: Drift) -> str:
    axes = panel("Minutes into the run", "Light relative to the end (%)")
    for name, gains in zip(("red", "green", "blue"), np.array(found.gains).T, strict=True):
        axes.plot(np.array(found.seconds) / 60, 100 * gains, color=CHANNEL_COLORS[name], label=name)
    minutes, Y = np.array(found.reference_seconds) / 60, 100 * np.array(found.reference_Y)
    axes.plot(minutes, Y, "o", color=INK, markersize=3, label="luminance")
    axes.legend(
        loc="lower right", bbox_to_anchor=(1, 0.97), borderaxespad=0, ncols=4, columnspacing=0.8
    )
    return image(axes)


def luminance_over_time(data: Dataset) -> str:
    """Against the count of readings, if their times are not known."""
    when, label = np.arange(1.0, len(data) + 1), "Reading"
    if np.isfinite(data.times).all() and np.ptp(data.times) > 0:
        seconds = data.times - data.times.min()
        units = [("h", 3600), ("min", 60), ("s", 1)]
        unit, size = next((each for each in units if seconds.max() >= 3 * each[1]), units[-1])
        when, label = seconds / size, f"Time from the first reading ({unit})"
    axes = panel(label, "Luminance (cd/m²)")
    shown = _extremes(data.XYZ[:, 1])
    dots(axes, when[shown], data.XYZ[shown, 1], data.rgb[shown])
    return image(axes)


def _extremes(values: Floats) -> list[int]:
    """Of a long series, the lowest and highest of each stretch, so that no spike is thinned out."""
    stretches = np.array_split(np.arange(len(values)), min(len(values), MAX_TIMELINE_MARKS // 2))
    picks = (np.argmin, np.argmax)
    return sorted({int(rows[pick(values[rows])]) for rows in stretches for pick in picks})
