"""A scan goes through every operator with all that is known of it."""

import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_curvilinear as cl
from napari_curvilinear.core.parameters import REQUIRED, settings
from napari_curvilinear.core.scan import Geometry
from napari_curvilinear.core.steps import Step, operator_names
from napari_curvilinear.core.traits import Gives
from tests.support.images import DISC, disc_picture, noise

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")

FILTERS = operator_names(Gives.IMAGE)
EYE = cl.Scan(disc_picture(), "YX", (0.5, 0.5), "µm")


def needed(name):
    known = settings(Step(name).function).items()
    return {key: each.about.start for key, each in known if each.default is REQUIRED}


@pytest.mark.parametrize("name", FILTERS)
def test_a_filter_treats_each_frame_and_channel_apart_and_keeps_the_rest(name):
    data = noise((2, 24, 26, 2), levels=200).astype(np.uint8)
    place = Geometry((1.0, 2.0, 3.0))
    scan = cl.Scan(data, "TYXC", (0.5, 0.5), "µm", place, 7.0, doubts=("Blurred.",))
    function = getattr(cl, name)
    result = function(scan, **needed(name))
    assert (result.axes, result.spacing, result.unit) == ("TYXC", (0.5, 0.5), "µm")
    assert (result.geometry, result.time_step, result.doubts[0]) == (place, 7.0, "Blurred.")
    assert [step["operator"] for step in result.steps] == [name]
    sized = {"spacing": 0.5} if "spacing" in function.__signature__.parameters else {}
    expected = function(data[1, ..., 0], **needed(name), **sized)
    assert isinstance(expected, np.ndarray)
    assert_array_equal(np.asarray(result)[1, ..., 0], expected)
    assert_array_equal(cl.Recipe(result.steps).run(scan).data, result.data)


@pytest.mark.parametrize("name", FILTERS)
def test_the_specimen_survives_any_filter(name):
    filtered = getattr(cl, name)(EYE, **needed(name))
    assert cl.survey(filtered).mask.sum() == cl.survey(EYE.data).mask.sum()
    assert cl.survey(EYE).mask.sum() == pytest.approx(DISC.sum(), rel=0.05)


def test_a_surround_of_nan_is_still_none_of_the_specimen_once_it_is_filled():
    scan = cl.Scan(np.where(DISC, disc_picture(), np.nan), "YX")
    network = cl.trace_network(cl.tophat(cl.fill_missing(scan), 6, bright=False))
    assert network.summary["region_size"] == pytest.approx(DISC.sum(), rel=0.05)
    assert np.isfinite(network.table.mean_intensity).all()


def test_a_mask_becomes_the_specimen_and_follows_a_resampling():
    volume = noise((4, 20, 20), levels=200).astype(np.uint8)
    half = np.indices((20, 20))[1] < 10
    opened = cl.path_opening(cl.Scan(volume, "ZYX", (2, 1, 1)), 3, mask=half)
    cubes = cl.resample(opened)
    assert cubes.shape == cubes.original.shape == (7, 20, 20)
    assert_array_equal(cubes.specimen, np.broadcast_to(half, (7, 20, 20)))
    assert_array_equal(cubes.original.data, cl.resample(volume, spacing=(2, 1, 1)))


@pytest.mark.parametrize(
    "call",
    [
        cl.trace_fibers,
        cl.trace_network,
        cl.survey,
        cl.orientation_field,
        cl.cocircularity_graph,
        cl.estimate_diameter,
        cl.geodesic_objects,
        cl.digital_contours,
        lambda scan: cl.path_responses(scan, 5),
        lambda scan: cl.measure_lines(scan, [[(50, 20), (50, 60)]]),
        lambda scan: cl.trace_between(scan, (50, 20), (50, 60), 2),
    ],
)
def test_what_takes_one_image_names_select(call):
    movie = cl.Scan(np.broadcast_to(disc_picture() < 130, (3, 2, 150, 150)), "TCYX")
    with pytest.raises(ValueError, match=r"3 frames and 2 channels.*select\(frame=0, channel=0\)"):
        call(movie)
    assert call(movie.select(frame=2, channel=1)) is not None


def test_results_have_the_unit_and_lengths_may_name_theirs():
    assert cl.survey(EYE).unit == cl.orientation_field(EYE).unit == "µm"
    assert "µm wide" in cl.trace_network(EYE).survey["description"]
    assert_array_equal(cl.tophat(EYE, "3000 nm").data, cl.tophat(EYE.data, 6))
    assert cl.estimate_diameter(EYE) == pytest.approx(cl.estimate_diameter(EYE.data) / 2)


def test_a_spacing_that_overrules_a_scans_own_is_doubted():
    with pytest.warns(cl.DoubtWarning, match="was given and is used"):
        network = cl.trace_network(EYE, spacing=2)
    assert network.spacing == (2, 2) and "was given and is used" in network.warnings[0]


def test_a_missing_distance_between_slices_is_doubted_until_it_no_longer_counts(tmp_path):
    for number in range(3):
        cl.write_image(EYE, tmp_path / f"{number}.tif")
    with pytest.warns(UserWarning, match="no distance between slices"):
        scan = cl.read_image(tmp_path)
    scan = pickle.loads(pickle.dumps(scan))
    assert "no distance between slices" in cl.tophat(scan, 2).doubts[0]
    assert not any("distance" in doubt for doubt in scan.select(spacing=(2, 0.5, 0.5)).doubts)
    assert scan.select(axes="TYX").doubts == ()


def test_a_lazy_scan_stays_lazy_through_a_local_filter():
    data = noise((2, 3, 30, 31), levels=200).astype(np.uint8)
    scan = cl.Scan(da.from_array(data, (1, 1, 16, 16)), "TCYX")
    opened = cl.path_opening(scan, 5)
    assert isinstance(opened.data, da.Array)
    assert_array_equal(np.asarray(opened), cl.path_opening(cl.Scan(data, "TCYX"), 5).data)
    assert isinstance(cl.hysteresis_threshold(opened).data, np.ndarray)


@pytest.mark.parametrize("tracer", [cl.trace_fibers, cl.trace_network])
def test_dark_lines_need_no_setting(tracer):
    found = tracer(EYE.data)
    assert found.settings["bright"] is False
    assert_array_equal(found.table.length, tracer(EYE.data, bright=False).table.length)


@pytest.mark.parametrize("image", [EYE.data, 255 - EYE.data])
def test_guided_lines_find_their_polarity(image):
    line = cl.trace_between(image, (49, 15), (51, 65), 4)
    assert_allclose(line[8:-8, 0], 50, atol=0.5)
    assert cl.measure_lines(image, [line]).table.diameter[0] == pytest.approx(4, abs=0.7)


@pytest.mark.parametrize("in_color", [False, True])
def test_the_network_of_a_mask_is_read_and_mended_in_the_photograph(in_color):
    colors = (EYE.data[..., None] * [0.3, 1, 0.2]).astype(np.uint8)
    scan = cl.Scan(colors, "YXS") if in_color else cl.Scan(EYE.data, "YX")
    mask = cl.segment_vessels(cl.enhance_vessels(scan))
    network = cl.trace_network(mask)
    assert network.original.data is scan.data
    longest = network.table.loc[network.table.length.idxmax()]
    assert longest.mean_intensity == pytest.approx(82, abs=6)
    assert network.straightened(longest.id).section.max() == pytest.approx(180, abs=10)

    line = network.centerlines[network.table.length.idxmax()]
    without = network.remove(longest.id)
    for image in None, scan, scan.data:
        added = without.add(line, image=image).table.iloc[-1]
        assert added.diameter == pytest.approx(longest.diameter, rel=0.1)
        assert added.mean_intensity == pytest.approx(longest.mean_intensity, abs=1)
    assert without.add(line, image=mask.data).table.mean_intensity.iloc[-1] > 0.9


def test_a_report_of_a_scan_shows_its_image_and_tells_its_steps(tmp_path, without_plots):
    network = cl.trace_network(cl.tophat(EYE, 3, bright=False))
    cl.save_report(network, tmp_path / "own")
    cl.save_report(network, tmp_path / "given", image=EYE.data)
    assert "tophat [radius = 3" in (tmp_path / "own" / "report.html").read_text("utf-8")
    own, given = (tmp_path / name / "overlay.png" for name in ("own", "given"))
    assert own.read_bytes() == given.read_bytes()
