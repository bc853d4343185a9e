"""Colorimetry on absolute XYZ, in labd's units. The science is colour-science's.

`spectra` gives XYZ, `chromaticity` works in the xy plane, and `adaptation` changes the white.
`difference` has ΔE2000, `hdr` has PQ, HLG and ΔE ITP, and `metric` chooses between the two scales.
`srgb`, `transfer` and `standards` say what a standard display would show.

It is the lowest layer, and imports only `labd.errors` and `labd.reading`.
"""
