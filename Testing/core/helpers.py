import numpy as np
import SimpleITK as sitk


def distance(first, second, inside=...):
    """Standard deviation of the log ratio of two fields."""
    return float(np.log(first / second)[inside].std())


def as_image(array, spacing, origin=None):
    image = sitk.GetImageFromArray(array, isVector=False)
    image.SetSpacing(tuple(spacing)[::-1])
    if origin is not None:
        image.SetOrigin(origin)
    return image


def voxels(image):
    return sitk.GetArrayFromImage(image)
