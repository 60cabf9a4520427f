"""Renders docs/images/panel.png: ``python -m Testing.standin.picture``.

The panel is the shipped one on the stand-in. The views are drawn by Slicer's displayable managers, which
need OpenGL (EGL will do).
"""

import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import slicer
import vtk
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QFont, QImage, QPainter
from PySide6.QtWidgets import QApplication
from vtk.util.numpy_support import vtk_to_numpy

from . import application, mrml
from .user import User

TARGET = Path(__file__).resolve().parents[2] / "docs" / "images" / "panel.png"
PANEL_WIDTH, VIEW_WIDTH, HEIGHT, BAR = 430, 480, 620, 22
VIEWS = {"Red": ("#F34A33", "Original and field"), "Yellow": ("#EDD54C", "Corrected (live preview)")}


def view(world, name):
    """A window on a slice view, and what has to stay alive for it."""
    logic, height = world.slices[name], HEIGHT - BAR
    window, renderer, mapper, actor = (
        vtk.vtkRenderWindow(),
        vtk.vtkRenderer(),
        vtk.vtkImageMapper(),
        vtk.vtkActor2D(),
    )
    window.SetOffScreenRendering(True)
    window.SetSize(VIEW_WIDTH, height)
    window.AddRenderer(renderer)
    interactor = vtk.vtkGenericRenderWindowInteractor()
    interactor.SetRenderWindow(window)
    mapper.SetColorWindow(255)
    mapper.SetColorLevel(127.5)
    actor.SetMapper(mapper)
    renderer.AddViewProp(actor)

    legends, managers = slicer.vtkMRMLColorLegendDisplayableManager(), slicer.vtkMRMLDisplayableManagerGroup()
    legends.SetMRMLApplicationLogic(world.application)
    managers.SetRenderer(renderer)
    managers.AddDisplayableManager(legends)
    managers.SetMRMLDisplayableNode(logic.GetSliceNode())
    return SimpleNamespace(window=window, mapper=mapper, logic=logic, others=(interactor, legends, managers))


def render(view):
    window, height = view.window, HEIGHT - BAR
    view.mapper.SetInputConnection(view.logic.GetImageDataConnection())
    window.Render()
    grab = vtk.vtkWindowToImageFilter()
    grab.SetInput(window)
    grab.ReadFrontBufferOff()
    grab.Update()
    pixels = vtk_to_numpy(grab.GetOutput().GetPointData().GetScalars()).reshape(height, VIEW_WIDTH, 3)
    return QImage(
        np.ascontiguousarray(pixels[::-1]), VIEW_WIDTH, height, 3 * VIEW_WIDTH, QImage.Format_RGB888
    ).copy()


def main(target):
    world = mrml.world()
    world.addViews()
    logics = vtk.vtkCollection()
    for logic in world.slices.values():
        logics.AddItem(logic)
        logic.ResizeSliceNode(VIEW_WIDTH, HEIGHT - BAR)
    world.application.SetSliceLogics(logics)
    views = {name: view(world, name) for name in VIEWS}
    module = application.start()
    QApplication.setFont(QFont("DejaVu Sans", 9))
    user = User(module)
    user.click("demoButton")
    world.slices["Red"].GetSliceNode().SetFieldOfView(215, 215 * (HEIGHT - BAR) / VIEW_WIDTH, 1)
    world.slices["Red"].GetSliceNode().JumpSliceByCentering(-22, 0, 12)
    user.click("compareBox")
    user.root.resize(PANEL_WIDTH, HEIGHT)

    picture = QImage(PANEL_WIDTH + len(VIEWS) * (VIEW_WIDTH + 2), HEIGHT, QImage.Format_RGB888)
    picture.fill(Qt.white)
    painter = QPainter(picture)
    painter.drawPixmap(0, 0, user.root.grab())
    for number, (name, (color, title)) in enumerate(VIEWS.items()):
        left = PANEL_WIDTH + 2 + number * (VIEW_WIDTH + 2)
        painter.fillRect(left, 0, VIEW_WIDTH, BAR, QColor(color))
        painter.drawText(left, 0, VIEW_WIDTH, BAR, Qt.AlignCenter, title)
        painter.drawImage(left, BAR, render(views[name]))
    painter.end()
    picture.save(str(target))
    module.discardWidget()


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else TARGET)
