"""Gauss-Newton steps on the height and radius of each fiber, and on the blur that all share."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...analysis.roi import Roi
from ...analysis.statistics import NORMAL_MAD
from ...core.work import Work
from ...fibers.sampling import as_volume
from ..settings import Settings
from . import _kernels as kernels
from ._kernels import BLUR, BORE, HEIGHT, OTHER_HEIGHTS, OTHER_RADII, RADIUS, RESIDUAL
from .profiles import axis_height, profile_table
from .stations import free_radii, stations_of

_FIRST_BLUR, _LEAST_BLUR = 1.0, 0.25
"""In pixels. The area of a pixel alone is a blur of 0.29."""
_FIRST_BORE, _LEAST_BORE = 0.6, 0.1
_THINNEST_WALL = 1.8
"""In sigmas of blur. Thinner walls all look the same, like this one under a little less blur."""
_HOLLOW_HEIGHT = 0.6
"""The model's height over that which is seen, for the first bore."""
_SURROUND, _SURROUND_PIXELS = 0.6, 2.5
"""Beyond a fiber, the image is read for this share of its radius, or for so many pixels."""
_MOST_CHANGE = 2.0
"""A radius that moves by this factor from its first guess is fitting something else."""
_TOO_WIDE = 1.3
"""A rough width is not believed if it exceeds the room between the neighbors by this factor."""
_UNRESOLVED = 1.15
"""A cylinder with a radius of fewer sigmas of blur is a bell curve to within 1% of its height."""
_MOST_STEPS = 20
_LONGEST_STEP = 0.25
_SLOWING, _SLOWEST = 0.7, 0.3
_TOLERANCE = 0.008
"""Nine in ten radii, and the blur, change by less than this share in the last step."""
_MISFIT = 0.03
"""No fiber is taken to match the model better than to this share of its height."""
_DAMPING = 1e-4
_LEAST_FIBERS = 10
"""So many fibers show how much their contrast varies."""
_LEAST_SCATTER = 0.03
_OUTLIER_DEVIATIONS = 3
"""A fiber whose contrast is so many deviations off is of another material."""
_MANY, _FEW_STATIONS = 400, 3
"""Of more fibers than the first, the steps read only every so many stations."""
_LOW_NOISE = 0.045
"""But only below this noise over contrast, for each square pixel of radius. From few noisy stations
a thin fiber cannot be told from its blur, and the steps drift toward thinner and more blurred."""
_BATCH = 64
_OWN = [HEIGHT, RADIUS]
_SHARED = [OTHER_HEIGHTS, OTHER_RADII, BLUR, BORE]


class Fit(NamedTuple):
    """What the model says."""

    diameters: np.ndarray
    """NaN for a fiber that it could not be fitted to."""
    blur: float
    """The sigma, in pixels. It includes the scatter of the centerlines."""
    is_resolved: bool
    """Whether the typical fiber is wide enough for its diameter to be told from the blur."""


def fit_diameters(
    roi: Roi,
    lines: Sequence[np.ndarray],
    widths: np.ndarray,
    heights: np.ndarray,
    settings: Settings,
    work: Work,
) -> Fit:
    """Fit one or more physical lines, starting from their rough widths and contrasts."""
    pixel = min(settings.spacing)
    ndim = len(settings.spacing)
    guesses = np.maximum(widths, pixel) / 2  # Nothing looks narrower than a pixel.
    stations = stations_of(lines, guesses, _reaches(guesses, pixel))
    # A fiber with neighbors all round shows no background, and its rough width is that of them all.
    free = free_radii(stations, guesses)
    is_enclosed = guesses > _TOO_WIDE * free
    if is_enclosed.any():
        guesses = np.where(is_enclosed, free, guesses)
        heights = np.where(is_enclosed, np.maximum(heights, np.median(heights)), heights)
        stations = stations_of(lines, guesses, _reaches(guesses, pixel))
    volume, _ = as_volume(roi.pixels, settings.spacing)
    bore = _FIRST_BORE if settings.hollow else 0.0
    model = kernels.Model(
        volume=volume,
        spacing=(pixel, *settings.spacing)[-3:],
        sign=1.0 if settings.bright else -1.0,
        noise=float(roi.noise.deviation),
        reaches=_reaches(guesses, pixel),
        radii=guesses,
        heights=heights * (_HOLLOW_HEIGHT if settings.hollow else 1),
        blur=settings.blur or min(_FIRST_BLUR, float(np.median(guesses)) / pixel / 2),
        table=profile_table(ndim, bore),
    )

    step_length = 1.0
    last_step = 0.0
    # Of many fibers a few stations each settle what they share. Only the last step needs all.
    low_noise = _LOW_NOISE * np.median(heights) * (np.median(guesses) / pixel) ** 2
    few = len(lines) > _MANY and model.noise < low_noise
    has_converged = False
    for number, share in work.over(range(_MOST_STEPS)):
        is_last = has_converged or number == _MOST_STEPS - 1
        every = _FEW_STATIONS if few and not is_last else 1
        products = np.zeros((len(lines), kernels.COLUMNS, kernels.COLUMNS))
        totals = np.zeros(len(lines))
        share.ranges(
            partial(kernels.compare, model, stations, every, products, totals),
            0,
            len(lines),
            _BATCH,
        )
        is_seen = products[:, RADIUS, RADIUS] > 0
        if not is_seen.any():
            break
        # A fiber counts by how well it matches, and not by how bright it is.
        variances = products[is_seen, RESIDUAL, RESIDUAL] / totals[is_seen]
        variances += (_MISFIT * model.heights[is_seen]) ** 2
        products[is_seen] /= variances[:, None, None]
        bounds = _step_bounds(model, bore, pixel)
        if settings.blur is not None:
            bounds[:, 0] = 0
        own = np.zeros((len(lines), 2))
        own[is_seen], blur_step, bore_step = _step(products[is_seen], bounds)

        # Steps that swing to and fro are too long.
        if blur_step * last_step < 0 and abs(blur_step) > abs(last_step) / 2:
            step_length = max(_SLOWING * step_length, _SLOWEST)
        last_step = blur_step
        own *= step_length

        blur = model.blur * np.exp(step_length * blur_step)
        radii = np.clip(
            model.radii * np.exp(own[:, 1]), guesses / _MOST_CHANGE, guesses * _MOST_CHANGE
        )
        change = max(np.quantile(np.abs(radii / model.radii - 1), 0.9), abs(blur / model.blur - 1))
        bore += step_length * float(bore_step)
        model = model._replace(
            radii=radii,
            heights=model.heights * np.exp(own[:, 0]),
            blur=float(blur),
            table=profile_table(ndim, bore),
        )
        has_converged = change < step_length * _TOLERANCE * every
        if is_last or (has_converged and not few):
            break
    work.check()

    least, most = guesses / _MOST_CHANGE, guesses * _MOST_CHANGE
    is_fitted = is_seen & (model.radii > least) & (model.radii < most)
    # Where the border or other fibers hide nearly all of one, its radius could be anything.
    variances = np.linalg.inv(_normal_matrices(products[is_fitted]))[:, 1, 1]
    is_fitted[is_fitted] = variances < np.log(_MOST_CHANGE) ** 2
    is_resolved = np.median(model.radii) > _UNRESOLVED * model.blur * pixel
    radii = np.where(is_enclosed, guesses, np.nan)
    steadied = _shrunk_radii(
        model.radii[is_fitted],
        model.heights[is_fitted],
        products[is_fitted],
        ndim,
        model.blur * pixel,
    )
    radii[is_fitted] = np.clip(steadied, least[is_fitted], most[is_fitted])
    return Fit(2 * radii, model.blur, bool(is_resolved))


def _reaches(radii: np.ndarray, pixel: float) -> np.ndarray:
    return radii + np.maximum(_SURROUND * radii, _SURROUND_PIXELS * pixel)


def _normal_matrices(products: np.ndarray) -> np.ndarray:
    """The inverse of the covariance of each fiber's log height and log radius."""
    normal = products[:, _OWN][:, :, _OWN]
    return normal + _DAMPING * np.trace(normal, axis1=1, axis2=2)[:, None, None] * np.eye(2)


def _shrunk_radii(
    radii: np.ndarray, heights: np.ndarray, products: np.ndarray, ndim: int, blur: float
) -> np.ndarray:
    """The radii, given that the fibers differ in contrast no more than they are seen to.

    In noise a thin, bright fiber can hardly be told from a wider, fainter one. If the contrasts
    scatter no more than their errors explain, the fibers are of one material, which settles it.
    """
    if len(radii) < _LEAST_FIBERS:
        return radii
    lost, slopes = axis_height(ndim, radii, blur)
    contrasts = np.log(heights) - lost
    gradients = np.stack([np.ones(len(radii)), -slopes], axis=1)
    covariances = np.linalg.solve(_normal_matrices(products), gradients[..., None])[..., 0]
    error_variances = (gradients * covariances).sum(axis=1)
    deviations = contrasts - np.median(contrasts)
    observed_variance = (NORMAL_MAD * np.median(np.abs(deviations))) ** 2
    true_variance = max(observed_variance - np.median(error_variances), _LEAST_SCATTER**2)
    expected = true_variance + error_variances
    expected += np.maximum(deviations**2 - _OUTLIER_DEVIATIONS**2 * expected, 0)
    return radii * np.exp(-covariances[:, 1] * deviations / expected)


def _step_bounds(model: kernels.Model, bore: float, pixel: float) -> np.ndarray:
    """The least and the greatest step (rows) of the log blur and of the bore (columns)."""
    bounds = np.array([[np.log(_LEAST_BLUR / model.blur), 0], [np.inf, 0]])
    if bore:
        widest = 1 - _THINNEST_WALL * model.blur * pixel / np.median(model.radii)
        bounds[:, 1] = _LEAST_BORE - bore, max(widest, _LEAST_BORE) - bore
    return bounds


def _step(products: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, float, float]:
    """The changes of each log height and log radius, of the log blur, and of the bore.

    In a close packing a fiber cannot be fitted while its neighbors stand still, so each expects
    them to change as all fibers do on average.
    """
    # Each fiber's step is ``alone - coupled @ shared``, for any step of the shared values.
    own = products[:, _OWN]
    solved = np.linalg.solve(_normal_matrices(products), own)
    alone = solved[:, :, RESIDUAL]
    coupled = solved[:, :, _SHARED]

    # Blur and bore are those of least squares, once each fiber has taken its step.
    left = (products - own.mT @ solved).sum(axis=0)
    matrix = left[np.ix_(_SHARED, _SHARED)]
    wanted = left[_SHARED, RESIDUAL]
    matrix += _DAMPING * (np.diag(matrix).max() + 1) * np.eye(len(_SHARED))
    # The step of the neighbors is the mean of all steps.
    matrix[:2] = np.eye(len(_SHARED))[:2] + coupled.mean(axis=0)
    wanted[:2] = np.clip(alone, -1, 1).mean(axis=0)
    shared = np.linalg.lstsq(matrix, wanted)[0]
    # What would go too far is held at its limit, and the rest is solved for again.
    for k in 3, 2:
        held = np.clip(shared[k], *bounds[:, k - 2])
        if held != shared[k]:
            matrix[k] = np.eye(len(_SHARED))[k]
            wanted[k] = held
            shared = np.linalg.lstsq(matrix, wanted)[0]
    shared[2:] = np.clip(shared[2:], *bounds)

    shortened = _LONGEST_STEP / max(abs(shared[2]), 3 * abs(shared[3]), _LONGEST_STEP)
    steps = np.clip(shortened * (alone - coupled @ shared), -_LONGEST_STEP, _LONGEST_STEP)
    return steps, shortened * shared[2], shortened * shared[3]
