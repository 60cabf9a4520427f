"""Enough of the Slicer application to run the shipped module unchanged.

The scene, the module logics and ``slicer.util`` are Slicer's own, from slicer-core (`mrml`). ``qt``, ``ctk``
and the qMRML widgets are imitated on PySide6 (`binding`, `names`, `widgets`), and the application around them
by `application`. Only listed names exist: check a name against Slicer's, CTK's or Qt 5.15's source before
adding it.
"""
