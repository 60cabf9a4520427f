"""Apply with its progress and messages, and the evidence that it worked."""

from __future__ import annotations

import qt
from slicer.i18n import tr as _

from ..Logic import Logic
from ..Nodes import LINE
from ..Plots import HISTOGRAMS, PROFILE
from .Section import Section, assign, plainLabel, row, select


class ApplySection(Section):
    def __init__(self, logic: Logic) -> None:
        super().__init__(logic, None)
        self.form.setContentsMargins(0, 4, 0, 4)
        self._apply = self.button(
            "applyButton",
            _("Apply"),
            _("Make a corrected copy of each sequence, and the bias field. Your scans stay as they are."),
            self.controller.apply,
        )
        self._apply.setMinimumHeight(32)
        self._progress = qt.QProgressBar()
        self._progress.objectName = "applyProgress"
        cancel = self.button("cancelButton", _("Cancel"), _("Stop, writing nothing."), self.controller.cancel)
        self._running = row(self._progress, cancel)
        self._message = plainLabel("message")
        self._afresh = self.button(
            "afreshButton",
            _("Start afresh"),
            _("Forget the LapGM settings and selections in this scene. No volume is touched."),
            self.parameters.clear,
        )
        for widget in (self._apply, self._running, self._message, self._afresh):
            self.form.addRow(widget)

    def refresh(self) -> None:
        isApplying = self.controller.isApplying
        assign(self._apply, enabled=bool(self.parameters.main) and not isApplying)
        assign(self._progress, value=round(100 * self.controller.progress))
        self.reveal(self._running, isApplying)
        self.reveal(self._afresh, False)
        self.showMessage(self._message, self.controller.message)

    def showUnreadable(self) -> None:
        """Instead of `refresh`, when the scene's parameters cannot be read."""
        assign(self._apply, enabled=False)
        self.reveal(self._running, False)
        self.reveal(self._afresh, True)
        self.showMessage(self._message, self.controller.message)


class EvidenceSection(Section):
    def __init__(self, logic: Logic) -> None:
        super().__init__(logic, _("Result"))
        self._summary = plainLabel("summary")
        self.form.addRow(self._summary)
        self._index = 0
        self._sequence = self.choice("plotSequence", _("The sequence to plot."), self._onSequence)
        self._showSequence = self.addRow(_("Sequence:"), self._sequence.widget)
        self._line = self.selector(
            "lineSelector",
            _("The markups line for the profile. Drag its ends and the plot follows."),
            (LINE,),
            _("Draw one for me"),
            lambda line: self.parameters.setReference("Line", line),
        )
        self._showLine = self.addRow(_("Profile line:"), self._line)
        histograms = self.button(
            "histogramsButton",
            _("Plot histograms"),
            _("Intensities before and after. After a good correction each tissue's peak is narrower."),
            lambda: self.controller.plot(HISTOGRAMS, self._index),
        )
        profile = self.button(
            "profileButton",
            _("Plot profile"),
            _("Intensity along a line. After a good correction one tissue is equally bright all along it."),
            lambda: self.controller.plot(PROFILE, self._index),
        )
        self._plots = row(histograms, profile)
        self.form.addRow(self._plots)

    def refresh(self) -> None:
        assign(self._summary, text=self._describe())
        applied = self.parameters.applied()
        names = {index: node.GetName() for index, node in enumerate(applied.inputs if applied else [])}
        self._index = self._index if self._index in names else 0
        self._sequence.show(names, self._index)
        self._showSequence(len(names) > 1)
        select(self._line, self.parameters.reference("Line"))
        self._showLine(bool(applied))
        self.reveal(self._plots, bool(applied))

    def _describe(self) -> str:
        result = self.controller.result
        if not self.controller.isPreviewing:
            return result.summary() if result else _("Nothing is corrected yet.")
        if result:
            return _("Preview: {summary}").format(summary=result.summary())
        return _("Preparing the preview...") if self.controller.preview.job else _("There is no preview.")

    def _onSequence(self, index: int) -> None:
        self._index = index
        self.controller.plotOtherSequence(index)
