"""Any instrument that ArgyllCMS knows, through one long-lived `spotread`."""

from labd_drivers.argyll.driver import Argyll

__all__ = ["Argyll"]
