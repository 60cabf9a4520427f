"""The panel's settings and selections, kept in the module's parameter node and so saved with the scene."""

from __future__ import annotations

import itertools
import json
from collections.abc import Callable, Sequence
from typing import Any

from LapGMCore import LapGMError, Settings
from LapGMCore._settings import PRESETS, as_dict, with_changes

from .Inputs import Selection
from .Nodes import Node, findVolume, seriesOrSelf
from .Publishing import BIAS, CLASSES, CORRECTED, NORMALIZED, SOURCE_REFERENCE, Slot, wantedSlots
from .Records import comeFromOneFit, hasRecord
from .Regions import Region, findRegion, segmentNames
from .Results import Correction, Outputs
from .Translation import tr as _

FORMAT_VERSION = 1
MASK, ROI = "Mask", "Roi"


class _Stored:
    """A JSON value under the attribute's name."""

    def __init__(self, default: Any) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, parameters: Parameters, owner: type) -> Any:
        return parameters.read(self._name, self._default)

    def __set__(self, parameters: Parameters, value: Any) -> None:
        parameters.write(self._name, type(self._default)(value))


class Parameters:
    tissueClasses = _Stored(False)
    showField = _Stored(True)
    fade = _Stored(1.0)
    batchInput = _Stored("")
    batchOutput = _Stored("")
    batchJobs = _Stored(1)
    batchGroup = _Stored(False)

    def __init__(self, getNode: Callable[[], Node]) -> None:
        self._getNode = getNode

    @property
    def rawNode(self) -> Node:
        return self._getNode()

    @property
    def node(self) -> Node:
        """The parameter node, provided that this release understands it."""
        node = self.rawNode
        version = node.GetParameter("formatVersion")
        if not version:
            node.SetParameter("formatVersion", str(FORMAT_VERSION))
        elif not version.isdecimal() or int(version) > FORMAT_VERSION:
            raise LapGMError(
                _("This scene's settings were saved by a newer LapGMSlicer. Update it, or start afresh.")
            )
        return node

    def check(self) -> None:
        """Raise if anything stored cannot be read."""
        self.settings.resolved()
        for name, attribute in vars(Parameters).items():
            if isinstance(attribute, _Stored):
                getattr(self, name)

    def clear(self) -> None:
        node = self.rawNode
        node.UnsetAllParameters()
        node.RemoveNodeReferenceIDs(None)

    def read(self, name: str, default: Any) -> Any:
        text = self.node.GetParameter(name)
        try:
            return type(default)(json.loads(text)) if text else default
        except (ValueError, TypeError):
            raise LapGMError(_("This scene's LapGM settings are damaged. Start afresh.")) from None

    def write(self, name: str, value: Any) -> None:
        self.node.SetParameter(name, json.dumps(value))

    def reference(self, role: str) -> Node | None:
        return self.node.GetNodeReference(role)

    def setReference(self, role: str, node: Node | None) -> None:
        if node:
            self.node.SetNodeReferenceID(role, node.GetID())
        else:
            self.node.RemoveNodeReferenceIDs(role)
        self.node.Modified()

    @property
    def settings(self) -> Settings:
        return with_changes(None, self.read("settings", {}))

    @settings.setter
    def settings(self, settings: Settings) -> None:
        self.write("settings", as_dict(settings))

    def change(self, **changes: Any) -> None:
        self.settings = with_changes(self.settings, changes)

    def usePreset(self, preset: str) -> None:
        """Switch to a preset with its own values, for one preset's tau means nothing to the other."""
        self.change(preset=preset, **dict.fromkeys(PRESETS[preset]))

    @property
    def main(self) -> Node | None:
        node = self.reference("Main")
        return node and seriesOrSelf(node)

    @property
    def sequences(self) -> list[Node]:
        """The main volume and then the others; nothing without a main volume."""
        node, main = self.node, self.main
        others = (
            node.GetNthNodeReference("Other", n) for n in range(node.GetNumberOfNodeReferences("Other"))
        )
        return list(dict.fromkeys([main, *map(seriesOrSelf, filter(None, others))])) if main else []

    def chooseMain(self, volume: Node | None) -> None:
        """Within the chosen sequences this only changes the order. Any other volume starts a new exam."""
        main = findVolume(volume) if volume else None
        sequences = self.sequences
        if sequences and main not in sequences:
            sequences = []
            self.setRegion(MASK, None)
            self.setRegion(ROI, None)
        self.setSequences([main, *sequences] if main else [])

    def setSequences(self, sequences: Sequence[Node]) -> None:
        self.node.RemoveNodeReferenceIDs("Other")
        for other in list(dict.fromkeys(sequences))[1:]:
            self.node.AddNodeReferenceID("Other", other.GetID())
        self.setReference("Main", sequences[0] if sequences else None)

    def region(self, role: str) -> Region | None:
        """The mask or the reference. Until a segment is chosen, a segmentation's first one counts."""
        node = self.reference(role)
        if not node:
            return None
        segmentId = self.read(f"segment{role}", "") or next(iter(segmentNames(node)), None)
        return Region(node, segmentId)

    def setRegion(self, role: str, node: Node | None, segmentId: str | None = None) -> None:
        self.write(f"segment{role}", segmentId or next(iter(segmentNames(node)), ""))
        self.setReference(role, node)

    def selection(self, withRoi: bool) -> Selection:
        def checked(region: Region | None) -> Region | None:
            return region if region is None or region.segmentId else findRegion(region.node)

        roi = self.region(ROI) if withRoi and self.settings.normalization == "roi" else None
        return Selection.of(self.sequences, checked(self.region(MASK)), checked(roi))

    def slots(self) -> list[Slot]:
        count = len(self.sequences)
        return (
            wantedSlots(count, self.settings.normalization is not None, self.tissueClasses) if count else []
        )

    # Outputs are remembered per input, so that correcting the next patient never overwrites the last one's.

    def output(self, role: str, source: Node) -> Node | None:
        number = self._numberOf(source)
        return None if number is None else self.reference(f"Input{number}.{role}")

    def setOutput(self, role: str, source: Node, output: Node | None) -> None:
        number = self._numberOf(source)
        if number is None:
            count = self.read("inputCount", 0)
            number = next(n for n in itertools.count() if not self.reference(f"Input{n}"))
            self.write("inputCount", max(count, number + 1))
            self.setReference(f"Input{number}", source)
            for stale in (CORRECTED, BIAS, NORMALIZED, CLASSES):
                self.setReference(f"Input{number}.{stale}", None)
        self.setReference(f"Input{number}.{role}", output and seriesOrSelf(output))

    def _numberOf(self, source: Node) -> int | None:
        numbers = range(self.read("inputCount", 0))
        return next((n for n in numbers if self.reference(f"Input{n}") is source), None)

    def outputs(self) -> Outputs:
        sequences = self.sequences
        corrected, normalized = (
            [self.output(r, source) for source in sequences] for r in (CORRECTED, NORMALIZED)
        )
        return Outputs(
            self.output(BIAS, sequences[0]), corrected, normalized, self.output(CLASSES, sequences[0])
        )

    def remember(self, result: Correction) -> None:
        single = [(BIAS, result.inputs[0], result.bias), (CLASSES, result.inputs[0], result.classes)]
        each = [
            (r, *pair) for r in (CORRECTED, NORMALIZED) for pair in zip(result.inputs, getattr(result, r))
        ]
        for role, source, output in single + each:
            if output:
                self.setOutput(role, source, output)

    def applied(self) -> Correction | None:
        """What the chosen outputs hold for the chosen sequences, if the main volume has been corrected."""

        def made(role: str, source: Node) -> Node | None:
            node = self.output(role, source)
            return (
                node
                if node and hasRecord(node) and node.GetNodeReference(SOURCE_REFERENCE) is source
                else None
            )

        done = [source for source in self.sequences if made(CORRECTED, source)]
        if not done or done[0] is not self.main:
            return None
        bias, corrected = made(BIAS, done[0]), [made(CORRECTED, source) for source in done]
        # A later fit with another main volume rewrites the corrected volumes, but not this field.
        return Correction(
            bias if bias and comeFromOneFit(bias, corrected[0]) else None, corrected, inputs=done
        )
