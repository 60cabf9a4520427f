"""The sections from top to bottom."""

from __future__ import annotations

from LapGMCore import LapGMError

from ..Logic import Logic
from ..Messages import Message
from .AdvancedSection import AdvancedSection
from .ApplySection import ApplySection, EvidenceSection
from .BatchSection import BatchSection
from .CorrectionSection import CompareSection, CorrectionSection
from .InputsSection import InputsSection
from .OutputsSection import OutputsSection
from .Section import Section, Widget, assign


class Panel:
    def __init__(self, logic: Logic, layout: Widget) -> None:
        self._controller = logic._controller
        self._apply = ApplySection(logic)
        self._sections: list[Section] = [
            InputsSection(logic),
            CorrectionSection(logic),
            CompareSection(logic),
            OutputsSection(logic),
            AdvancedSection(logic),
            self._apply,
            EvidenceSection(logic),
            BatchSection(logic),
        ]
        for section in self._sections:
            layout.addWidget(section.widget)
        layout.addStretch(1)

    def enter(self) -> None:
        self._controller.onChanged = self._refresh
        self._controller.open()
        self._controller.poll()

    def exit(self) -> None:
        self._listen(False)
        self._controller.onChanged = lambda: None
        self._controller.close()

    def _listen(self, on: bool) -> None:
        for section in self._sections:
            section.isListening = on

    def _refresh(self) -> None:
        self._listen(False)
        try:
            self._controller.parameters.check()
        except LapGMError as error:
            self._controller.message = Message.of(error)
            for section in self._sections:
                assign(section.widget, enabled=section is self._apply)
            self._apply.showUnreadable()
        else:
            # Last the section with the message, so that it can tell of the others' failures.
            for section in sorted(self._sections, key=lambda section: section is self._apply):
                with self._controller.reporting():
                    assign(
                        section.widget, enabled=not (section.locksDuringApply and self._controller.isApplying)
                    )
                    section.refresh()
        finally:
            self._listen(True)
