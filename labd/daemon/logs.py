"""The daemon's log, on stderr."""

import logging
import sys

import structlog


def configure_logs(level: int = logging.INFO, as_json: bool = False) -> None:
    """To stderr, through `logging`, which does not raise when the log's own disk is full."""
    logging.raiseExceptions = False
    logger = logging.Logger("labd")
    logger.addHandler(logging.StreamHandler(sys.stderr))
    renderer = (
        structlog.processors.JSONRenderer()
        if as_json
        else structlog.dev.ConsoleRenderer(
            colors=sys.stderr.isatty(), exception_formatter=structlog.dev.plain_traceback
        )
    )
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso", utc=True),
            *([structlog.processors.format_exc_info] if as_json else []),
            renderer,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: logger,
    )
