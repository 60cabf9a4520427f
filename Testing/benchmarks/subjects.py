"""Scans with a known field: the simulator's head, or BrainWeb's under the simulator's coils."""

from pathlib import Path

import numpy as np
import SimpleITK as sitk

from LapGMCore.simulate import simulate_scan
from LapGMCore.simulate._scan import PROTOCOLS, acquire, spin_echo

SHAPE = (181, 217, 181)
NOISE = 0.02
# BrainWeb's T1 (ms), T2 (ms) and proton density, by label.
BRAINWEB_TISSUES = {
    "air": (1, 1, 0.0),
    "fluid": (2569, 329, 1.0),
    "grey matter": (833, 83, 0.86),
    "white matter": (500, 70, 0.77),
    "fat": (350, 70, 1.0),
    "muscle": (900, 47, 1.0),
    "skin": (2569, 329, 1.0),
    "skull": (1, 1, 0.0),
    "glia": (833, 83, 0.86),
    "connective": (500, 70, 0.77),
}


class Head:
    """One anatomy in T1, T2 and proton density. ``brainweb`` holds t1.nii.gz and labels.nii.gz."""

    def __init__(self, brainweb=None):
        self.name = "BrainWeb" if brainweb else "the simulator's head"
        if brainweb is None:
            scan = simulate_scan(shape=SHAPE, coils=None, noise=0)
            self._clean, self._labels = scan.clean, scan.labels
            return
        t1, self._labels = (
            sitk.GetArrayFromImage(sitk.ReadImage(str(Path(brainweb, f"{name}.nii.gz")), kind))
            for name, kind in (("t1", sitk.sitkFloat32), ("labels", sitk.sitkUInt8))
        )
        tissues = np.array(list(BRAINWEB_TISSUES.values()))
        self._clean = [t1, *(spin_echo(self._labels, tissues, *PROTOCOLS[name]) for name in ("T2", "PD"))]

    def scan(self, coils, strength=1.0):
        rng, names = np.random.default_rng(0), ["T1", "T2", "PD"]
        return acquire(self._clean, self._labels, (1.0, 1.0, 1.0), names, coils, strength, NOISE, rng)
