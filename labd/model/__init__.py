"""Display models: from drive values to light, and back. Pure: it needs only `labd.color`.

A fit, in order: `checks` (can these readings give a model?), `preparation` (wild readings, drift,
rounding), `sketch` (what sort of display is it?), `candidates` and `selection` (cross-validation),
and `fitting`, which runs them all. `planning` uses the same steps to choose what to measure next.

What is fitted: `chain` is a display's electronics, `structure` says which of its steps a display
has, `physics` fits its numbers, and `process` adds the `effects` that real panels show.

What is kept: `stored` is model.json. It holds an `additive`, `corrected`, `processed` or
`luminance` response, with its `uncertainty` and `account`. `model` is the class that users hold.
"""

from labd.model.fitting import fit
from labd.model.model import Model, load_model

__all__ = ["Model", "fit", "load_model"]
