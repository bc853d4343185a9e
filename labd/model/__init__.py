"""Display models: from drive values to light, and back."""

from labd.model.fitting import fit
from labd.model.model import Model, load_model

__all__ = ["Model", "fit", "load_model"]
