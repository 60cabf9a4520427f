"""Small simulated exams as MRML nodes."""

import functools

import numpy as np
import slicer
import vtk
from slicer.util import arrayFromVolume, updateVolumeFromArray, vtkMatrixFromArray

from LapGMCore.simulate import simulate_scan

SHAPE = (30, 36, 32)


@functools.cache
def scan():
    return simulate_scan(shape=SHAPE)


def matrix():
    """IJK to RAS of the simulated scan, whose array axes run along L, P and S."""
    spacing = np.array(scan().spacing[::-1])
    result = np.diag([*spacing * (-1, -1, 1), 1])
    result[:3, 3] = result[:3, :3] @ (1 - np.array(SHAPE[::-1])) / 2 + (7, -11, 13)
    return result


def ijkToRas(volume):
    stored = vtk.vtkMatrix4x4()
    volume.GetIJKToRASMatrix(stored)
    return slicer.util.arrayFromVTKMatrix(stored)


def translation(*offset):
    moved = np.eye(4)
    moved[:3, 3] = offset
    return moved


def addVolume(name, array, grid=None, className="vtkMRMLScalarVolumeNode"):
    node = slicer.mrmlScene.AddNewNodeByClass(className, name)
    node.SetIJKToRASMatrix(vtkMatrixFromArray(matrix() if grid is None else grid))
    updateVolumeFromArray(node, array)
    node.CreateDefaultDisplayNodes()
    return node


def addExam(count=2):
    return [addVolume(name, image) for name, image in zip(("T1", "T2", "PD")[:count], scan().images)]


def addSeries(name, gains=(1, 2, 3), browse=True):
    scene = slicer.mrmlScene
    series = scene.AddNewNodeByClass("vtkMRMLSequenceNode", name)
    series.SetIndexUnit("ms")
    for number, gain in enumerate(gains):
        frame = slicer.vtkMRMLScalarVolumeNode()
        frame.SetIJKToRASMatrix(vtkMatrixFromArray(matrix()))
        updateVolumeFromArray(frame, scan().images[0] * gain)
        series.SetDataNodeAtValue(frame, str(40 * number))
    if not browse:
        return series, None
    browser = scene.AddNewNodeByClass("vtkMRMLSequenceBrowserNode")
    browser.SetAndObserveMasterSequenceNodeID(series.GetID())
    return series, browser


def addSegmentation(name, segments, grid=None):
    """From masks by segment name, imported as Slicer does: in one shared and cropped label map."""
    labels = sum(number * mask.astype(np.uint8) for number, mask in enumerate(segments.values(), 1))
    labelMap = addVolume("labels", labels.astype(np.uint8), grid, "vtkMRMLLabelMapVolumeNode")
    node = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLSegmentationNode", name)
    assert slicer.modules.segmentations.logic().ImportLabelmapToSegmentationNode(labelMap, node)
    slicer.mrmlScene.RemoveNode(labelMap)
    for number, segmentName in enumerate(segments):
        node.GetSegmentation().GetNthSegment(number).SetName(segmentName)
    return node


def addTransform(toParent, *nodes):
    transform = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLTransformNode")
    if isinstance(toParent, np.ndarray):
        transform.SetMatrixTransformToParent(vtkMatrixFromArray(toParent))
    else:
        transform.SetAndObserveTransformToParent(toParent)
    for node in nodes:
        node.SetAndObserveTransformNodeID(transform.GetID())
    return transform


def thinPlate(move):
    """A non-linear transform that follows ``move``, a function of (n, 3) RAS points."""
    before = np.stack(np.meshgrid(*[np.linspace(-150, 150, 4)] * 3), -1).reshape(-1, 3)
    transform = vtk.vtkThinPlateSplineTransform()
    transform.SetBasisToR()
    for points, setter in (
        (before, transform.SetSourceLandmarks),
        (move(before), transform.SetTargetLandmarks),
    ):
        landmarks = vtk.vtkPoints()
        for point in points:
            landmarks.InsertNextPoint(point)
        setter(landmarks)
    return transform


def nodeIds():
    return {node.GetID() for node in slicer.mrmlScene.GetNodes()}


def fieldDifference(a, b):
    """RMS of the log ratio of two fields (nodes or arrays) over the anatomy."""
    a, b = (field if isinstance(field, np.ndarray) else arrayFromVolume(field) for field in (a, b))
    return float(np.sqrt(np.mean(np.log(a / b)[scan().labels > 0] ** 2)))
