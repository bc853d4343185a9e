"""colour-science, imported without its warnings about optional packages that labd does not use.

The import takes seconds, so nothing on the client's start-up path may import this module.
"""

import warnings

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import colour

__all__ = ["colour"]
