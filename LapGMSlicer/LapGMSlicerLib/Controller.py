"""The panel's behaviour, without its widgets.

Events only mark the state as stale. `poll`, which a timer calls while anything is stale or running, then
brings the preview and the views in line with the parameter node. Nothing changes the scene from inside
another change of the scene, and a burst of events costs one update.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import slicer

from LapGMCore import LapGMError

from . import Plots
from .Batch import Batch
from .Inputs import Selection, watchedEvents
from .Jobs import Job
from .Messages import Message
from .Nodes import (
    MODIFIED,
    Node,
    Observers,
    Scene,
    findVolume,
    isPresent,
    selectableVolumes,
    seriesOrSelf,
    shownNode,
)
from .Parameters import MASK, ROI, Parameters
from .Pipeline import Run
from .Preview import Preview
from .Records import hasRecord
from .Results import Correction
from .Translation import tr as _
from .Views import Arrangement, Views, backgroundVolume, hasSliceViews, showAsBackground, showChart

# Slicer's idle event loop holds the GIL, so workers only advance while `poll` waits for them.
WAIT_SECONDS = 0.01
BEFORE_ANY_WIDGET = 1000


class Controller:
    """``wake`` asks for `poll` to be called from the event loop until it returns False."""

    def __init__(self, scene: Scene, parameters: Parameters, wake: Callable[[], None]) -> None:
        self.scene = scene
        self.parameters = parameters
        self.preview = Preview()
        self.batch = Batch(wake)
        self.message = Message()
        self.isPreviewing = False
        self.isComparing = False
        self.isSceneInFlux = False  # from the start of a removal or a batch until the next update
        self.onChanged: Callable[[], None] = lambda: None
        self._wake = wake
        self._views = Views(scene, parameters)
        self._running: tuple[Run, Job] | None = None
        self._abandoned: list[Job] = []
        self._isOpen = False
        self._isStale = False
        self._knownVolumes: set[str] = set()
        self._plotted: dict[str, int] = {}  # the sequence that each chart follows
        self._reported: object = None
        self._previewFailure: Message | None = None
        self._changes = Observers(self.invalidate)
        self._sceneEnds = Observers(self.stop)
        self._upheavals = Observers(self._noteFlux, priority=BEFORE_ANY_WIDGET)
        self._lineMoves = Observers(self._followLine)

    @property
    def isApplying(self) -> bool:
        return self._running is not None

    @property
    def progress(self) -> float:
        return (self._running[1].progress or 0.0) if self._running else 0.0

    @property
    def result(self) -> Correction | None:
        """What is on show: the preview while there is one, else the last correction of the main volume."""
        return self.preview.result if self.isPreviewing else self.parameters.applied()

    def open(self) -> None:
        """The panel has come on screen."""
        self._isOpen = True
        self.invalidate()

    def close(self) -> None:
        """The panel has left the screen. A batch goes on, since it has nothing to do with the scene."""
        self._isOpen = False
        self.stop()

    def shutDown(self) -> None:
        self.close()
        self.batch.cancel()
        for job in self._jobs():
            job.wait()
        self.poll()

    def stop(self) -> None:
        """End everything that holds on to the scene, at once."""
        self.message = Message()
        self.cancel()
        self._knownVolumes = set()
        wasShowing = self.isPreviewing or self.isComparing
        self.isPreviewing = self.isComparing = False
        self._plotted.clear()
        if wasShowing:
            with self.reporting():
                self._views.restore()
        self.preview.end()
        self._observe(None)
        self.invalidate()

    def setPreviewing(self, on: bool) -> None:
        if on:
            self.parameters.selection(withRoi=False)
        self.isPreviewing = on
        self.invalidate()

    def setComparing(self, on: bool) -> None:
        """With nothing applied yet, this compares against the preview."""
        if on:
            main = self.parameters.selection(withRoi=False).main
            if not hasSliceViews(self.scene):
                raise LapGMError(_("Comparing needs slice views. Start Slicer with its main window."))
            if not shownNode(main):
                raise LapGMError(_("Only a time series in a sequence browser can be shown. Add it to one."))
            self.isPreviewing = self.isPreviewing or not self.parameters.applied()
        self.isComparing = on
        self.invalidate()

    def apply(self) -> None:
        if self._running:
            raise LapGMError(_("A correction is already running. Wait for it, or cancel it."))
        parameters = self.parameters
        selection = parameters.selection(withRoi=True)
        run = Run(selection, parameters.settings, parameters.tissueClasses, parameters.outputs())
        self._running = run, Job(lambda job: run.compute(job.report, job.isCancelled))
        self.invalidate()

    def cancel(self) -> None:
        if self._running:
            self._abandon()
            self.message = Message(_("Cancelled. Nothing was written."))

    def plot(self, kind: str, sequence: int) -> None:
        """Show a chart of the applied result. It follows its line and later corrections."""
        result = self.parameters.applied()
        if not result:
            raise LapGMError(_("There is nothing to plot yet. Apply first."))
        if kind == Plots.PROFILE and not self.parameters.reference("Line"):
            self.parameters.setReference("Line", Plots.lineAcross(result))
        self.showChart(self._draw(kind, result, sequence))
        self._plotted[kind] = sequence

    def plotOtherSequence(self, sequence: int) -> None:
        for kind in self._plotted:
            self._plotted[kind] = sequence
            self._redraw(kind)

    def showChart(self, chart: Node) -> None:
        if self.isComparing:
            self.isComparing = False
            self._update()
        showChart(chart)
        self.invalidate()

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Turn an exception into the message."""
        try:
            yield
        except Exception as error:
            self.message = Message.of(error)

    def invalidate(self) -> None:
        self._isStale = True
        self._wake()

    def poll(self) -> bool:
        """Do what is due, and give running jobs some time. Returns whether to call again."""
        if self.scene.IsBatchProcessing():
            return self._waitForJobs()  # the end of the batch wakes us again
        changed = self._isStale
        if self._isStale:
            self._update()
        self._waitForJobs()
        if self._collect():
            changed = True
            self._update()
        progress = round(100 * self.progress), self.batch.progress
        if changed or progress != self._reported:
            self._reported = progress
            self.onChanged()
        return self._isStale or bool(self._jobs())

    def wait(self) -> None:
        """Block until the preview and the correction have settled."""
        if self.scene.IsBatchProcessing():
            raise LapGMError(_("The scene is in batch processing. End that first."))
        while self.poll() and (self._isStale or self._jobs() != [self.batch.job]):
            pass

    def _jobs(self) -> list[Job]:
        running = self._running[1] if self._running else None
        return [job for job in (running, self.preview.job, self.batch.job, *self._abandoned) if job]

    def _waitForJobs(self) -> bool:
        unfinished = [job for job in self._jobs() if not job.isDone()]
        if unfinished:
            unfinished[0].wait(WAIT_SECONDS)
        return bool(self._jobs())

    def _abandon(self) -> None:
        if self._running:
            self._running[1].cancel()
            self._abandoned.append(self._running[1])
            self._running = None
            self.invalidate()

    def _collect(self) -> bool:
        """Take in the jobs that have ended. Returns whether there were any."""
        self._abandoned = [job for job in self._abandoned if not job.isDone()]
        ended = self.batch.poll()
        hadJob = self.preview.job
        with self._previewing():
            self.preview.poll()
        ended |= self.preview.job is not hadJob
        if self._running and (self._running[1].isDone() or self._running[0].selection.removed()):
            run, job = self._running
            self._abandon()
            with self.reporting():
                run.checkInputsRemain()
                self._present(run.finish(job.result()))
            ended = True
        return ended

    @contextmanager
    def _previewing(self) -> Iterator[None]:
        """A failure is the message until the preview is back."""
        try:
            yield
        except Exception as error:
            self.message = self._previewFailure = Message.of(error)
        if self.preview.result and self.message is self._previewFailure:
            self.message = Message()

    def _present(self, result: Correction) -> None:
        self.parameters.remember(result)
        self.isPreviewing = False
        self._update()
        shown = shownNode(result.corrected[0])
        if shown and not self.isComparing:
            showAsBackground(shown)
        self.message = Message(_("Done: {name}").format(name=result.corrected[0].GetName()))
        for kind in self._plotted:
            self._redraw(kind)

    def _update(self) -> None:
        selection = None
        if self._isOpen or self._views.isShowing or self.isPreviewing or self.isComparing:
            with self.reporting():
                self._offerNewVolume()
                self.isPreviewing &= self.parameters.main is not None
                if self.isPreviewing:
                    with self._previewing():
                        try:
                            selection = self.parameters.selection(withRoi=False)
                            self.preview.request(selection, self.parameters.settings)
                        except Exception:
                            self.preview.end()
                            raise
                self._updateViews()
        if not self.isPreviewing:
            self.preview.end()
        self._observe(selection)
        self._isStale = self.isSceneInFlux = False  # the events of this very update have been dealt with

    def _offerNewVolume(self) -> None:
        """Fill an empty main selector, so that opening the module and pressing Apply is enough."""
        volumes = [node for node in selectableVolumes(self.scene) if not hasRecord(node)]
        new = [node for node in volumes if node.GetID() not in self._knownVolumes]
        self._knownVolumes = {node.GetID() for node in volumes}
        if self._isOpen and new and not self.parameters.main:
            shown = backgroundVolume(self.scene)
            shown = shown and seriesOrSelf(shown)
            self.parameters.chooseMain(findVolume(shown if shown in new else new[0]))

    def _updateViews(self) -> None:
        result, main = self.result, self.parameters.main
        self.isComparing &= self.isPreviewing or result is not None
        if not main or not (self.isComparing or (self.isPreviewing and result)):
            self._views.restore()
            return
        corrected = shownNode(result.corrected[0]) if result else None
        field = result.bias if result and self.parameters.showField else None
        self._views.show(
            Arrangement(shownNode(main), corrected, field, self.parameters.fade, self.isComparing)
        )

    def _observe(self, previewed: Selection | None) -> None:
        changes, sceneEnds, upheavals, lineMoves = [], [], [], []
        if self._isOpen or self.isPreviewing or self.isComparing:
            scene, node = self.scene, self.parameters.rawNode
            sceneEnds = [(scene, scene.StartCloseEvent), (scene, scene.StartImportEvent)]
            upheavals = [(scene, scene.NodeAboutToBeRemovedEvent), (scene, scene.StartBatchProcessEvent)]
            sceneEvents = (scene.NodeAddedEvent, scene.NodeRemovedEvent, scene.EndBatchProcessEvent)
            changes = [(node, MODIFIED), *((scene, event) for event in sceneEvents)]
            changes += watchedEvents(previewed) if previewed else []
            segments = slicer.vtkSegmentation
            for region in filter(None, map(node.GetNodeReference, (MASK, ROI))):
                changes += [
                    (region, e)
                    for e in (segments.SegmentAdded, segments.SegmentRemoved, segments.SegmentModified)
                ]
            line = node.GetNodeReference("Line")
            if line and Plots.PROFILE in self._plotted:
                lineMoves = [(line, line.PointModifiedEvent)]
        self._changes.watch(changes)
        self._sceneEnds.watch(sceneEnds)
        self._upheavals.watch(upheavals)
        self._lineMoves.watch(lineMoves)

    def _noteFlux(self) -> None:
        self.isSceneInFlux = True
        self.invalidate()

    def _draw(self, kind: str, result: Correction, sequence: int) -> Node:
        if kind == Plots.HISTOGRAMS:
            return Plots.plotHistograms(result, sequence)
        return Plots.plotProfile(result, self.parameters.reference("Line"), sequence)

    def _redraw(self, kind: str) -> None:
        result, hasLine = self.parameters.applied(), isPresent(self.parameters.reference("Line"))
        if result and Plots.existingChart(self.scene, kind) and (hasLine or kind != Plots.PROFILE):
            self._draw(kind, result, min(self._plotted[kind], len(result.corrected) - 1))

    def _followLine(self) -> None:
        self.message = Message()
        with self.reporting():
            self._redraw(Plots.PROFILE)
        self.invalidate()
