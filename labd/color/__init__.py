"""Colorimetry on absolute XYZ, in labd's units. The science is colour-science's."""
