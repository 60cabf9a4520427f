"""One correction, from nodes to nodes. Reading and publishing need the main thread; computing does not."""

from __future__ import annotations

from typing import Any

import numpy as np
import slicer

from LapGMCore import LapGMError, Settings
from LapGMCore._progress import Cancel, Progress, stage, ticker
from LapGMCore._settings import with_changes

from .Display import fieldWindow, robustWindow
from .Geometry import imageFrom, stopIfAsked
from .Inputs import Selection, Snapshot
from .Publishing import BIAS, CLASSES, CORRECTED, NORMALIZED, Product, Slot, chosenNodes, publish, wantedSlots
from .Records import Record, describeFit, describeIntensities
from .Results import Correction, Outputs
from .Translation import tr as _


def correctVolumes(
    volumes: Any,
    *,
    mask: Any = None,
    roi: Any = None,
    tissueClasses: bool = False,
    outputs: Outputs | None = None,
    settings: Settings | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    **changes: Any,
) -> Correction:
    """Remove one shared bias field from volumes of the scene. The inputs stay as they are.

    Parameters
    ----------
    volumes
        A scalar volume or time series, or a list of them, as nodes or names. The first is the main volume.
    mask
        Where to fit: a label map, a segmentation with one segment, or ``(segmentation, segment name)``.
    roi
        The reference for ``normalization="roi"``, given like the mask.
    tissueClasses
        Also make a segmentation of the tissue classes.
    outputs
        An earlier result, or `Outputs`, whose nodes are updated. By default all nodes are new.
    settings, **changes
        A `LapGMCore.Settings`, and single settings such as ``tau=2`` or ``normalization="tissue"``.
    progress, cancel
        ``progress(fraction)`` is called as the work advances. Once ``cancel()`` is true,
        `LapGMCore.Cancelled` is raised and the scene is left as it was.
    """
    run = Run(Selection.of(volumes, mask, roi), with_changes(settings, changes), tissueClasses, outputs)
    return run.finish(run.compute(progress, cancel))


class Run:
    """Only `compute` may be called from a worker thread."""

    def __init__(
        self, selection: Selection, settings: Settings, tissueClasses: bool, outputs: Outputs | None
    ) -> None:
        if settings.normalization == "roi" and not selection.roi:
            raise LapGMError(_("Normalising to a reference needs a segment or label map (roi). Choose one."))
        if selection.roi and settings.normalization != "roi":
            raise LapGMError(_("A roi only serves normalization='roi'. Add that setting, or pass a mask."))
        self.selection = selection
        self._settings = settings
        self._slots = wantedSlots(len(selection.sequences), settings.normalization is not None, tissueClasses)
        self._chosen = chosenNodes(outputs, self._slots, selection)
        self._snapshot = Snapshot(selection)

    def compute(self, progress: Progress | None, cancel: Cancel | None) -> dict[Slot, Product]:
        from LapGMCore import Result

        tick = ticker(progress, None)
        snapshot = self._snapshot
        exam = snapshot.exam(cancel)
        fit = exam.fit(self._settings, progress=stage(tick, 0, 0.7), cancel=cancel)
        result = Result(fit, exam, progress=stage(tick, 0.7, 0.85), cancel=cancel)
        corrected = [
            scan.correctedThroughWarp(fit, cancel) if scan.isWarped else image
            for scan, image in zip(snapshot.scans, result.corrected)
        ]
        roi = snapshot.roi(cancel)
        record = describeFit(fit, *snapshot.names)
        products = {}
        for done, (role, index) in enumerate(self._slots, 1):
            stopIfAsked(cancel)
            if role == CORRECTED:
                product = _product(corrected[index], {**record, "histogram": describeIntensities(fit, index)})
            elif role == NORMALIZED:
                scale, offset = result._rescaling(index, roi=roi)
                product = _product(corrected[index] * np.float32(scale) + np.float32(offset), record)
            elif role == BIAS:
                product = Product([imageFrom(result.bias)], fieldWindow(fit.field_range), record)
            elif role == CLASSES:
                product = Product([imageFrom(result.labels(), slicer.vtkOrientedImageData)], (0, 1), record)
            products[role, index] = product
            stage(tick, 0.85, 1)(done / len(self._slots))
        stopIfAsked(cancel)
        return products

    def checkInputsRemain(self) -> None:
        removed = self.selection.removed()
        if removed:
            raise LapGMError(
                _("{name} was removed during the correction, so nothing was written.").format(
                    name=removed.GetName()
                )
            )

    def finish(self, products: dict[Slot, Product]) -> Correction:
        self.checkInputsRemain()
        if self.selection.state() != self._snapshot.state:
            raise LapGMError(
                _("An input changed during the correction, so nothing was written. Apply again.")
            )
        return publish(self._snapshot, products, self._chosen)


def _product(array: np.ndarray, record: Record) -> Product:
    frames = array.reshape(-1, *array.shape[-3:])
    return Product([imageFrom(frame) for frame in frames], robustWindow(array), record)
