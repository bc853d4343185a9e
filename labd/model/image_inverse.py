"""The inverse by look-up, for millions of colours at a time.

Unmixing XYZ by the primaries' matrix gives each channel's tone, but for what the channels do to
each other. That remainder is small and smooth, so the nearest node of a fine table is enough for
it, and the tone curves are then undone one channel at a time.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from labd.color.difference import delta_E
from labd.dataset import Mask
from labd.model.grid import interpolate, nodes
from labd.model.inverse import Inverse
from labd.model.preparation import on_codes
from labd.reading import Floats

Singles = NDArray[np.float32]

COARSE, FINE = 33, 129
OUTER = 21  # with REACH, this puts nodes on the faces of the cube
STEPS = 2**15  # in the root of a tone
BATCH = 16384  # so that each pass stays in the processor's cache
SLACK = 2e-4  # a tone this far beyond its range is the table's error, not the colour's fault
TOLERANCE = 0.5  # ΔE: about an 8-bit code
REACH = 0.75  # of the outer table beyond the cube, in the root of a tone


class ImageInverse:
    def __init__(self, exact: Inverse) -> None:
        self._exact = exact
        self._unmix = exact.unmix.astype(np.float32)
        self._black = (exact.black @ exact.unmix).astype(np.float32)
        self._top = 1.02 * float(exact.unmixed(exact.light(nodes(5))).max())
        self._remainder = self._tabulate_remainder()
        roots = np.linspace(0, 1, STEPS + 1)
        self._drives = exact.drives(np.repeat(roots[:, None] ** 2, 3, axis=1)).T.ravel()

    def solve(self, XYZ: Floats, bits: int | None) -> Floats:
        def rounded(rgb: Floats) -> Floats:
            return rgb if bits is None else on_codes(rgb, bits)

        if self._is_reliable:
            return self._look_up(XYZ, rounded(self._drives))
        batches = (XYZ[start : start + BATCH] for start in range(0, len(XYZ), BATCH))
        mended = [self._exact.mend(b, self._look_up(b, self._drives), TOLERANCE) for b in batches]
        return rounded(np.concatenate(mended))

    @cached_property
    def _is_reliable(self) -> bool:
        """Tables cannot follow the folds of some displays, whose pixels must then be checked."""
        XYZ = self._exact.light(np.random.default_rng(0).random((4000, 3)) ** 2)
        found = self._exact.predict(self._look_up(XYZ, self._drives))
        misses = delta_E(XYZ, found, self._exact.white)
        return bool(np.quantile(misses, 0.99) < TOLERANCE)

    def _look_up(self, XYZ: Floats, drives: Floats) -> Floats:
        starts = np.arange(3, dtype=np.int32) * (STEPS + 1)
        rgb = np.empty_like(XYZ)
        for start in range(0, len(XYZ), BATCH):
            tones = self.tones(XYZ[start : start + BATCH])
            roots = np.sqrt(np.clip(tones, 0, 1))
            if len(outside := np.flatnonzero(_beyond(tones))):
                roots[outside] = self._nearest(tones[outside])
            index = (roots * STEPS + 0.5).astype(np.int32) + starts
            drives.take(index, out=rgb[start : start + BATCH], mode="clip")
        return rgb

    def tones(self, XYZ: Floats) -> Singles:
        """Beyond 0..1 for a colour that is out of gamut."""
        tones: Singles = XYZ.astype(np.float32) @ self._unmix - self._black
        place = np.sqrt(np.clip(tones, 0, self._top)) * ((FINE - 1) / self._top**0.5) + 0.5
        node = place.astype(np.int32)
        index = (node[:, 0] * FINE + node[:, 1]) * FINE + node[:, 2]
        tones -= self._remainder.take(index, axis=0)
        return tones

    def surely_inside(self, XYZ: Floats) -> Mask:
        return np.concatenate(
            [~_beyond(self.tones(XYZ[at : at + BATCH])) for at in range(0, len(XYZ), BATCH)]
        )

    def dimmed(self, XYZ: Floats) -> Floats:
        """Each colour at the greatest luminance, up to its own, that no channel clips at."""
        scale = np.ones((len(XYZ), 1))
        for _ in range(5):
            excess = self.tones(XYZ * scale).max(axis=1, keepdims=True)
            scale = np.minimum(scale / np.maximum(excess, 1e-9), 1)
        return XYZ * scale

    def _tabulate_remainder(self) -> Singles:
        wanted = tones = nodes(COARSE) ** 2 * self._top
        for _ in range(8):
            inside = np.clip(tones, 0, 1)
            remainder = self._exact.unmixed(self._exact.light(inside)) - inside
            tones = wanted - remainder
        hats = np.maximum(1 - np.abs(np.linspace(0, COARSE - 1, FINE)[:, None] - range(COARSE)), 0)
        table = remainder.reshape(COARSE, COARSE, COARSE, 3)
        for axis in range(3):
            table = np.moveaxis(np.tensordot(hats, table, (1, axis)), 0, axis)
        return np.ascontiguousarray(table, dtype=np.float32).reshape(-1, 3)

    def _nearest(self, tones: Singles) -> Singles:
        place = (np.copysign(np.sqrt(np.abs(tones)), tones) + REACH) / (1 + 2 * REACH)
        moved = interpolate(self._outer, OUTER, np.clip(place, 0, 1))
        return np.asarray(np.clip(np.sqrt(np.clip(tones, 0, 1)) + moved, 0, 1))

    @cached_property
    def _outer(self) -> Singles:
        """How far the nearest colour lies from the one that clipping gives."""
        roots = nodes(OUTER) * (1 + 2 * REACH) - REACH
        tones = np.copysign(roots**2, roots)
        inside = np.clip(tones, 0, 1)
        XYZ = self._exact.light(inside) + (tones - inside) @ np.linalg.inv(self._exact.unmix)
        nearest = self._exact.search(XYZ, start=inside)
        return np.asarray(np.sqrt(nearest) - np.sqrt(inside), dtype=np.float32)


def _beyond(tones: Singles) -> Mask:
    wrong = np.abs(tones - 0.5) > 0.5 + SLACK
    return np.asarray(wrong[:, 0] | wrong[:, 1] | wrong[:, 2])
