"""What the panel says about the last thing it did."""

from __future__ import annotations

import logging
from dataclasses import dataclass

from LapGMCore import LapGMError

from .Translation import tr as _


@dataclass(frozen=True)
class Message:
    text: str = ""
    error: BaseException | None = None

    @classmethod
    def of(cls, error: BaseException) -> Message:
        if isinstance(error, (LapGMError, OSError)):
            return cls(str(error), error)
        if isinstance(error, MemoryError):
            return cls(_("There is not enough memory. Close other scans, or crop this one."), error)
        # At debug level the traceback reaches the application log, and not the user.
        logging.debug("LapGM failed unexpectedly", exc_info=error)
        text = _("Unexpected {type}: {text}. The application log (Help > Report a Bug) has the details.")
        return cls(text.format(type=type(error).__name__, text=error), error)
