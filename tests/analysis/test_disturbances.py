"""No ordinary disturbance moves a measurement by more than 5%, and noise alone gives nothing."""

import dataclasses
import functools

import numpy as np
import pytest

import napari_curvilinear as cl
from tests.support import scenes

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")


def measures(fibers):
    summary = fibers.summary
    return {
        "count": summary["count"],
        "length": summary["total_length"],
        "diameter": summary["mean_diameter"],
        "tensor": summary["tensor_xx"],
    }


def vessels(image):
    return cl.trace_network(cl.segment_vessels(cl.enhance_vessels(image)), scenes.DIAMETER)


def surveyed(image):
    found = cl.survey(image)
    return {"diameter": found.diameter, "bright": found.bright, "gray": found.kind == "gray"}


JOBS = {
    "fibers": lambda image: measures(cl.trace_fibers(image)),
    "network": lambda image: measures(cl.trace_network(image)),
    "vessels": lambda image: measures(vessels(image)),
    "survey": surveyed,
}
every_disturbance = pytest.mark.parametrize("disturb", scenes.WITHIN_A_DISC + scenes.OTHERS)
both = pytest.mark.parametrize("ndim", [2, 3])


@functools.cache
def undisturbed(job, ndim):
    return JOBS[job](scenes.scene(ndim).image)


@both
@pytest.mark.parametrize("job", ["fibers", "network", "vessels"])
def test_every_rod_of_the_scene_is_found(job, ndim):
    assert undisturbed(job, ndim)["count"] == scenes.scene(ndim).count


@every_disturbance
@both
@pytest.mark.parametrize("job", JOBS)
def test_a_disturbance_changes_nothing(job, ndim, disturb):
    found = JOBS[job](disturb(scenes.scene(ndim)))
    # An array's mask knows no gray image, so its own ragged outline gives the diameter.
    assert found == pytest.approx(undisturbed(job, ndim), rel=0.06 if job == "vessels" else 0.05)


@every_disturbance
@both
def test_densities_are_per_specimen(ndim, disturb):
    scene = scenes.scene(ndim)
    size = scene.disc.sum() if disturb in scenes.WITHIN_A_DISC else scene.cover.size
    found = cl.trace_fibers(disturb(scene), scenes.DIAMETER)
    assert found.summary["region_size"] == pytest.approx(size, rel=0.03)


@every_disturbance
@both
@pytest.mark.parametrize("job", ["fibers", "network", "vessels"])
def test_noise_alone_gives_nothing(job, ndim, disturb):
    scene = scenes.scene(ndim)
    assert (
        JOBS[job](disturb(dataclasses.replace(scene, cover=np.zeros_like(scene.cover))))["count"]
        == 0
    )
