"""Polylines for ParaView, in VTK's XML and legacy formats. VTK itself is too large to depend on."""

import base64
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote
from xml.etree import ElementTree

import numpy as np

from ...core.work import Work
from ...fibers.fibers import Fibers
from ...fibers.line_set import LineSet
from ...fibers.measures.points import point_values
from .text import SOFTWARE, printable, unit_name, xyz

_XML_TYPES = {"f8": "Float64", "i8": "Int64", "u1": "UInt8"}
_LEGACY_TYPES = {"f8": "double", "i8": "vtktypeint64", "u1": "unsigned_char"}


def _geometry(fibers: Fibers) -> tuple[np.ndarray, np.ndarray]:
    """All points, and how many each line has."""
    points = np.concatenate([np.empty((0, len(fibers.shape))), *fibers.centerlines])
    return xyz(fibers, points), np.array([len(line) for line in fibers.centerlines], np.int64)


def _cell_data(fibers: Fibers) -> dict[str, np.ndarray]:
    kinds = {"f": "f8", "i": "i8", "u": "i8", "b": "u1"}
    columns = {printable(name): column.to_numpy() for name, column in fibers.table.items()}
    return {n: c.astype(kinds[c.dtype.kind]) for n, c in columns.items() if c.dtype.kind in kinds}


def _point_data(fibers: Fibers) -> dict[str, np.ndarray]:
    values = point_values(fibers, LineSet(fibers.centerlines, fibers.spacing))
    return {printable(name): np.ascontiguousarray(column) for name, column in values.items()}


def _unit(fibers: Fibers) -> bytes:
    return unit_name(fibers).encode()


def _space(fibers: Fibers) -> bytes:
    return printable(fibers.space).encode()


def write_block(file: BinaryIO, title: str, array: np.ndarray) -> None:
    """A line of text and an array, as the binary legacy format has them."""
    raw = array.astype(array.dtype.newbyteorder(">")).tobytes()
    file.write(title.encode() + b"\n" + raw + b"\n")


def write_fields(file: BinaryIO, columns: dict[str, np.ndarray]) -> None:
    """Named values for each of the cells or points."""
    file.write(f"FIELD table {len(columns)}\n".encode())
    for name, column in columns.items():
        kind = _LEGACY_TYPES[column.dtype.str[1:]]
        write_block(file, f"{quote(name)} 1 {len(column)} {kind}", column)


def _add(parent: ElementTree.Element, name: str, array: np.ndarray, **more: str) -> None:
    raw = array.astype(array.dtype.newbyteorder("<")).tobytes()
    attributes = {"type": _XML_TYPES[array.dtype.str[1:]], "Name": name, "format": "binary"}
    element = ElementTree.SubElement(parent, "DataArray", attributes | more)
    element.text = base64.b64encode(len(raw).to_bytes(8, "little") + raw).decode()


def write_xml(fibers: Fibers, path: Path, work: Work) -> None:
    """A .vtp file."""
    child = ElementTree.SubElement
    points, counts = _geometry(fibers)
    root = ElementTree.Element(
        "VTKFile", type="PolyData", version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )
    data = child(root, "PolyData")
    fields = child(data, "FieldData")
    for name, text in (
        ("unit", _unit(fibers)),
        ("space", _space(fibers)),
        ("software", SOFTWARE.encode()),
    ):
        letters = np.frombuffer(text + b"\0", np.uint8)
        _add(fields, name, letters, type="String", NumberOfTuples="1")
    piece = child(data, "Piece", NumberOfPoints=str(len(points)), NumberOfLines=str(len(counts)))
    at_points = child(piece, "PointData", Scalars="radius")
    for name, column in _point_data(fibers).items():
        _add(at_points, name, column)
    cells = child(piece, "CellData", Scalars="length")
    for name, column in _cell_data(fibers).items():
        _add(cells, name, column)
    _add(child(piece, "Points"), "points", points, NumberOfComponents="3")
    lines = child(piece, "Lines")
    _add(lines, "connectivity", np.arange(len(points), dtype=np.int64))
    _add(lines, "offsets", np.cumsum(counts))
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def write_legacy(fibers: Fibers, path: Path, work: Work) -> None:
    """A binary .vtk file, with the unit in its title."""
    points, counts = _geometry(fibers)
    cells = np.insert(np.arange(len(points)), np.cumsum(counts) - counts, counts).astype(np.int32)
    with path.open("wb") as file:
        space = f"SPACE={printable(fibers.space)[:20]} " * bool(fibers.space)  # As Slicer reads it.
        file.write(f"# vtk DataFile Version 4.2\n{space}Fibers from {SOFTWARE}, unit: ".encode())
        file.write(_unit(fibers)[:100])  # A title has at most 256 bytes.
        file.write(b"\nBINARY\nDATASET POLYDATA\n")
        write_block(file, f"POINTS {len(points)} double", points)
        if len(counts):
            write_block(file, f"LINES {len(counts)} {len(cells)}", cells)
            file.write(f"CELL_DATA {len(counts)}\n".encode())
            write_fields(file, _cell_data(fibers))
            file.write(f"POINT_DATA {len(points)}\n".encode())
            write_fields(file, _point_data(fibers))
