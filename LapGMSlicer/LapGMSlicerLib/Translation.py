"""Slicer's ``tr``. Call it on the main thread only: it goes through Qt."""

try:
    from slicer.i18n import tr
except ImportError:  # the slicer-core package has MRML but no application, hence no translations

    def tr(text: str) -> str:
        return text


__all__ = ["tr"]
