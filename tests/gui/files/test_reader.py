"""Files in napari: the reader, the writer, the dialog, and a file's voxel size in the widgets."""

import dataclasses

import numpy as np
import pytest
import tifffile
from napari.layers import Image, Labels
from napari.layers._layer_actions import _split_stack
from npe2 import PluginManager
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import QMimeData, QPointF, Qt, QUrl
from qtpy.QtGui import QDropEvent
from qtpy.QtWidgets import QApplication, QMenu, QWidget

import napari_curvilinear as cl
from napari_curvilinear.core.scan import Geometry
from napari_curvilinear.gui.files.open_dialog import OpenDialog
from napari_curvilinear.gui.files.reader import get_reader
from napari_curvilinear.gui.framework.layers import layer_scan
from napari_curvilinear.gui.framework.source.panel import SourcePanel
from napari_curvilinear.gui.framework.source.regions import read_region
from tests.support.gui import PLUGIN, WIDGETS, choose, press, type_into
from tests.support.image_files import write_dicom, write_fei
from tests.support.shared import shared

DATA = np.random.default_rng(0).integers(0, 255, (2, 6, 20, 30), np.uint8)
SCAN = cl.Scan(DATA, "CZYX", (2, 0.5, 0.25), "µm")
TURNED = Geometry((1.0, 2.0, 3.0), ((0.0, 0.0, 1.0), (-0.8, 0.6, 0.0), (0.6, 0.8, 0.0)))


@pytest.fixture(autouse=True)
def plugins():
    PluginManager.instance().discover()


def written(path, scan=SCAN):
    cl.write_image(scan, path)
    return str(path)


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.NII.GZ", "a.nrrd", "a.ome.zarr"])
def test_channels_become_layers_in_physical_units(model, tmp_path, name):
    layers = model.open(written(tmp_path / name), plugin=PLUGIN)
    assert [layer.name for layer in layers] == ["a channel 0", "a channel 1"]
    for layer, channel in zip(layers, DATA, strict=True):
        scan = layer_scan(layer)
        assert (scan.axes, scan.spacing, scan.unit) == ("ZYX", SCAN.spacing, "µm")
        assert_array_equal(scan.data, channel)


def test_pyramids_angstroms_and_color(model, tmp_path):
    (layer,) = model.open(shared("data/formats/input12.zarr"), plugin=PLUGIN)
    assert layer.multiscale and len(layer.data) == 5 and layer_scan(layer).axes == "ZYX"
    model.layers.clear()
    (layer,) = model.open(shared("data/formats/EMD-3197.map"), plugin=PLUGIN)
    assert (layer_scan(layer).spacing, layer_scan(layer).unit) == ((11.4,) * 3, "Å")
    layer.save(str(tmp_path / "a.tif"), plugin=PLUGIN)
    assert cl.read_image(tmp_path / "a.tif").unit == "Å"
    ((_, keywords, _),) = get_reader(path := str(shared("data/drive/images/21_training.tif")))(path)
    assert keywords["rgb"] and keywords["axis_labels"] == ("y", "x")


def test_dicom_files_as_one_stack(model, tmp_path):
    files = write_dicom(tmp_path, DATA[0].astype(np.uint16))
    (layer,) = model.open(sorted(files), stack=True, plugin=PLUGIN)
    assert_array_equal(layer.data + 1024, DATA[0])
    assert tuple(layer.scale) == (2.5, 0.75, 0.5)
    assert layer.metadata["geometry"].origin == (-12.5, 30, 7)


def test_dropping_an_ordinary_picture_asks_nothing(viewer, tmp_path):
    import imageio.v3 as iio

    paths = [tmp_path / name for name in ("a.png", "b.jpg")]
    for path in paths:
        iio.imwrite(path, DATA[0, 0])
        readers = PluginManager.instance().iter_compatible_readers([str(path)])
        assert {reader.plugin_name for reader in readers} == {"napari"}
    mime = QMimeData()
    mime.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
    (target,) = (w for w in QApplication.allWidgets() if w.inherits("QtViewer") and w.isVisible())
    plain = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    target.dropEvent(QDropEvent(QPointF(9, 9), Qt.DropAction.CopyAction, mime, *plain))
    assert len(viewer.layers) == len(paths)


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.zarr", "a.nii.gz", "a.nrrd"])
@pytest.mark.parametrize("kind", ["image", "labels"])
def test_layers_are_saved_with_axes_and_voxel_size(model, tmp_path, name, kind):
    data = DATA.astype(np.int32)
    layer = getattr(model, f"add_{kind}")(
        [data, data[..., ::2, ::2]],
        scale=(7, 2000, 0.5, 0.25),
        units=("s", "nm", "µm", "µm"),
        axis_labels=tuple("tzyx"),
    )
    assert layer.save(str(tmp_path / name), plugin=PLUGIN) == [str(tmp_path / name)]
    scan = cl.read_image(tmp_path / name)
    assert (scan.axes, scan.spacing, scan.unit) == ("TZYX", SCAN.spacing, "µm")
    assert_array_equal(scan.data, data)


def test_a_medical_volume_is_saved_where_it_was(model, tmp_path):
    path = written(tmp_path / "a.nrrd", dataclasses.replace(SCAN, geometry=TURNED))
    layer = model.open(path, plugin=PLUGIN)[0]
    for shift, origin in [((0, 0, 0), (1, 2, 3)), ((2, 0, 5), (4, 6, 5))]:
        layer.translate = shift
        layer.save(str(tmp_path / "b.nii"), plugin=PLUGIN)
        geometry = cl.read_image(tmp_path / "b.nii").geometry
        assert_allclose(geometry.origin, origin, atol=1e-6)
        assert_allclose(geometry.directions, TURNED.directions, atol=1e-6)


@pytest.mark.parametrize("name", WIDGETS)
def test_every_widget_applies_the_voxel_size_that_napari_dropped(model, attach, tmp_path, name):
    (layer,) = model.open(written(tmp_path / "a.tif"), plugin="napari")
    panel = attach(name).findChild(SourcePanel)
    scan = layer_scan(layer)
    assert (scan.axes, scan.spacing, scan.unit) == ("ZCYX", SCAN.spacing, "µm")
    assert not panel.file_note.isVisible()


@pytest.mark.parametrize(
    ("shape", "axes", "expected"),
    [
        ((6, 6, 20, 30), "CZYX", "ZCYX"),
        ((9, 20, 30), "TYX", "TYX"),
        ((3, 20, 30), "ZYX", "ZYX"),
        ((1, 20, 30), "ZYX", "YX"),
        ((40, 50, 3), "YXS", "YXS"),
    ],
)
def test_the_voxel_size_follows_the_order_in_the_file(
    model, attach, tmp_path, shape, axes, expected
):
    cl.write_image(np.zeros(shape, np.uint8), tmp_path / "a.tif", axes=axes, spacing=3, unit="nm")
    (layer,) = model.open(tmp_path / "a.tif", plugin="napari")
    attach("Path filter")
    scan = layer_scan(layer)
    assert (scan.axes, set(scan.spacing), scan.unit) == (expected, {3}, "nm")


def test_no_voxel_size_without_cause(model, attach, tmp_path):
    tifffile.imwrite(tmp_path / "print.tif", DATA[0, 0], resolution=(72, 72), resolutionunit="inch")
    volume = cl.Scan(DATA[0], "ZYX", SCAN.spacing, "µm")
    layers = model.open([tmp_path / "print.tif"], plugin="napari")
    for name in ("own.tif", "gone.tif", "cropped.tif"):
        layers += model.open(written(tmp_path / name, volume), plugin="napari")
    layers[1].scale = (5, 1, 1)
    (tmp_path / "gone.tif").unlink()
    layers[3].data = DATA[0, :, :9]
    panel = attach("Path filter").findChild(SourcePanel)
    for layer in layers:
        panel.choice.layer = layer
        assert not panel.file_note.isVisible() and panel.read().scan.unit is None
    assert [set(layer.scale) for layer in layers] == [{1}, {5, 1}, {1}, {1}]


def split(model, layer):
    layers = model.__wrapped__.layers
    layers.selection.active = layers[layer.name]
    _split_stack(layers)


@pytest.mark.parametrize("widget_first", [False, True])
def test_split_stack_keeps_the_voxel_size(model, attach, tmp_path, widget_first):
    path = written(tmp_path / "a.tif", dataclasses.replace(SCAN, axes="TZYX"))
    if widget_first:
        attach("Path filter")
    split(model, *model.open(path, plugin="napari" if widget_first else PLUGIN))
    attach("Line closing")
    scans = map(layer_scan, model.layers)
    assert [(s.axes, s.spacing, s.unit) for s in scans] == [("ZYX", SCAN.spacing, "µm")] * 2


def test_a_layer_that_has_lost_its_file_says_so(model, attach, tmp_path):
    split(model, *model.open(written(tmp_path / "a.tif"), plugin="napari"))
    panel = attach("Path filter").findChild(SourcePanel)
    assert panel.file_note.isVisible() and "Split Stack" in panel.file_note.text()


def test_a_user_can_go_back_to_pixels(model, attach, tmp_path):
    (layer,) = model.open(written(tmp_path / "a.tif"), plugin="napari")
    panel = attach("Path filter").findChild(SourcePanel)
    panel.details.form.show()
    type_into(panel.spacing, "1")
    choose(panel.unit, "px")
    model.add_image(DATA[0])
    assert (layer_scan(layer).spacing, layer_scan(layer).unit) == ((1, 1, 1), None)


def test_masks_and_shapes_stay_on_an_image_that_gets_its_voxel_size(model, attach, tmp_path):
    volume = cl.Scan(DATA[0], "ZYX", SCAN.spacing, "µm")
    (layer,) = model.open(written(tmp_path / "a.tif", volume), plugin="napari")
    mask = np.zeros((20, 30), np.uint8)
    mask[5:12, 8:20] = 1
    regions = [model.add_labels(mask), model.add_shapes([[4.5, 7.5], [11.5, 19.5]])]
    model.layers.selection.active = layer
    source = attach("Path filter").findChild(SourcePanel).read()
    regions.append(model.add_labels(mask))
    assert source.spacing == SCAN.spacing
    for region in regions:
        assert_array_equal(read_region(region, layer)(source, {}, (6, 20, 30))[3], mask)
    assert set(model.add_image(DATA[1]).scale) == {1}


def test_a_missing_distance_between_slices_is_asked_for(model, attach, tmp_path):
    tags = {"axes": "ZYX", "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", DATA[0], imagej=True, resolution=(4, 4), metadata=tags)
    (layer,) = model.open(tmp_path / "a.tif", plugin="napari")
    panel = attach("Path filter").findChild(SourcePanel)
    assert "distance between slices" in panel.file_note.text()
    layer.scale = (3, 0.25, 0.25)
    assert not panel.file_note.isVisible()


@pytest.mark.parametrize(("dtype", "kind"), [("uint16", Image), ("int32", Labels)])
def test_a_tiff_of_labels_opens_as_labels(model, tmp_path, dtype, kind):
    tifffile.imwrite(tmp_path / "a.tif", DATA[0].astype(dtype))
    assert isinstance(model.open(tmp_path / "a.tif", plugin=PLUGIN)[0], kind)


def test_the_menu_opens_a_tiff_and_asks_about_a_raw_file(viewer, tmp_path):
    def dialog_for(path):
        menus = (w for w in QApplication.allWidgets() if isinstance(w, QMenu))
        actions = (a for m in menus if m.title() == "IO Utilities" for a in m.actions())
        next(a for a in actions if a.text().startswith("Open with voxel size")).trigger()
        (dialog,) = (
            w for w in QApplication.topLevelWidgets() if isinstance(w, OpenDialog) and w.isVisible()
        )
        dialog.path.value = str(path)
        return dialog

    dialog = dialog_for(written(tmp_path / "a.tif"))
    assert dialog.status.text() == "CZYX 2 × 6 × 20 × 30, uint8, 2 × 0.5 × 0.25 µm"
    assert not dialog.shape.native.isVisible()
    press(dialog, "Open")
    assert [tuple(layer.scale) for layer in viewer.layers] == [SCAN.spacing] * 2

    viewer.layers.clear()
    DATA[0].astype(">u2").tofile(tmp_path / "b.vol")
    dialog = dialog_for(tmp_path / "b.vol")
    assert "7,200 bytes" in dialog.status.text()
    dialog.shape.value = "6 x 20 x 30"
    assert "needs 3,600 bytes, and it holds 7,200" in dialog.status.text()
    choose(dialog.dtype, "uint16")
    dialog.big_endian.value = True
    type_into(dialog.shape, "6 20 30")
    assert_array_equal(viewer.layers[0].data, DATA[0])
    assert not QWidget.isVisible(dialog)


def test_the_dialog_offers_each_series(model, qtbot):
    dialog = OpenDialog(model)
    qtbot.addWidget(dialog)
    dialog.show()
    dialog.path.value = str(path := shared("data/formats/input11.ome.tiff"))
    assert dialog.series.native.isVisible() and dialog.series.max == 5
    dialog.series.value = 5
    press(dialog, "Open")
    assert_array_equal([layer.data for layer in model.layers], tifffile.imread(path, series=5))


def test_an_info_bar_that_napari_shows_is_left_out_of_a_result(model, attach, tmp_path):
    write_fei(tmp_path / "a.tif", DATA[0, 0])
    (layer,) = model.open(tmp_path / "a.tif", plugin="napari")
    panel = attach("Path filter").findChild(SourcePanel)
    assert len(layer.data) == 32
    assert panel.file_note.text() == "The info bar, its last 12 rows, is left out."
    scan = panel.read().scan
    assert (scan.spacing, scan.unit) == ((2.5, 2.5), "µm")
    assert_array_equal(scan.data, DATA[0, 0])


def test_a_region_from_a_file_in_another_orientation(model, attach, tmp_path):
    import nibabel

    mask = DATA[0] > 128
    image = nibabel.Nifti1Image(mask.T.astype(np.uint8), np.diag([1, 2, 3, 1]))
    nibabel.save(image, tmp_path / "a.nii")
    nibabel.save(image.as_reoriented([[1, 1], [0, -1], [2, -1]]), tmp_path / "m.nii")
    (layer,) = model.open(tmp_path / "a.nii", plugin=PLUGIN)
    source = attach("Path filter").findChild(SourcePanel).read()
    (region,) = model.open(tmp_path / "m.nii", plugin=PLUGIN)
    labels = model.add_labels(region.data, scale=region.scale, metadata=region.metadata)
    assert_array_equal(read_region(labels, layer)(source, {}, mask.shape), mask)


def test_a_stage_position_and_a_time_step_are_shown_and_saved(model, tmp_path):
    place = Geometry((25, 50, 0), space="stage")
    path = written(tmp_path / "a.zarr", cl.Scan(DATA[0], "TYX", (2, 2), "µm", place, 0.5))
    (layer,) = model.open(path, plugin=PLUGIN)
    assert_allclose(layer.data_to_world((1, 1, 1)), (0.5, 52, 27))
    layer.save(str(tmp_path / "b.zarr"), plugin=PLUGIN)
    saved = cl.read_image(tmp_path / "b.zarr")
    assert (saved.geometry, saved.time_step) == (place, 0.5)


def reference_images():
    """Each file or folder that is one image; of each set of like ones, the first of each kind."""
    root = shared("data")
    found = [
        p
        for name in ("fibers", "volumes", "images", "formats", "vendors")
        for p in (root / name).iterdir()
    ]
    sets = [*root.glob("drive/*/*"), *root.glob("labelled/*/*")]
    found += {(p.parent, "".join(p.suffixes[-2:])): p for p in sorted(sets, reverse=True)}.values()
    return [path for path in found if path.suffix not in (".swc", ".raw", ".md", ".txt", ".csv")]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_reference_file_opens_in_napari_as_in_python(model, qtbot):
    dialog = OpenDialog(model)
    qtbot.addWidget(dialog)
    for path in reference_images():
        scan = cl.read_image(path, lazy=True)
        dialog.path.value = str(path)
        dialog.accept()
        openings = [list(model.layers)]
        model.layers.clear()
        readers = PluginManager.instance().iter_compatible_readers([str(path)])
        if PLUGIN in {reader.plugin_name for reader in readers}:
            openings.append(model.open(path, plugin=PLUGIN))
            model.layers.clear()
        else:
            assert path.suffix in (".png", ".jpg", ".gif"), path
        for layers in openings:
            shown = layer_scan(layers[0])
            assert (shown.axes, shown.unit) == (scan.axes.replace("C", ""), scan.unit), path
            assert shown.spacing == pytest.approx(scan.spacing), path


def test_a_mask_on_a_file_without_a_voxel_size_is_not_disturbed(model, attach, tmp_path):
    cl.write_image(np.eye(20, dtype=np.uint8), tmp_path / "a.tif")
    model.open(tmp_path / "a.tif", plugin=PLUGIN)
    model.add_labels(np.eye(20, dtype=np.uint8), name="mask")
    source = attach("Fiber graph").source
    source.choice.layer = model.layers["mask"]
    revision = source.revision
    model.add_points()
    assert source.revision == revision  # Else each result would start another run.
