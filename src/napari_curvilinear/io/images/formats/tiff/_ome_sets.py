"""OME-TIFF in several files, each of which describes the images of all."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ..._binary import companion


def _files_named(element: Any) -> dict[str | None, str | None]:
    """The name of each file that holds some of the planes, by its UUID."""
    return {each.text: each.get("FileName") for each in element.iterfind(".//{*}UUID")}


def is_set(file: Any) -> bool:
    """Whether a `TiffFile` names other files. One on its own may well have been renamed."""
    return file.is_ome and len(_files_named(ElementTree.fromstring(file.ome_metadata))) > 1


def master_name(file: Any) -> str | None:
    """The file that holds the XML, if this one has only pixels."""
    if not file.is_ome:
        return None
    pointer = ElementTree.fromstring(file.ome_metadata).find("{*}BinaryOnly")
    return None if pointer is None else pointer.get("MetadataFile")


def ome_images(path: Path, file: Any) -> list[Any]:
    """The Image elements that have planes in this file. Raises if they need a missing one."""
    if not file.is_ome:
        return []
    if name := master_name(file):
        return _master_images(path, name)
    root = ElementTree.fromstring(file.ome_metadata)
    images = root.findall("{*}Image")
    if not is_set(file):
        return images
    # Micro-Manager gives its files no UUID of their own, so the name has to do.
    by_name = {name: identity for identity, name in _files_named(root).items()}
    own = root.get("UUID") or by_name.get(path.name)
    images = [image for image in images if own in _files_named(image)] or images
    for image in images:
        for identity, other in _files_named(image).items():
            if other is not None and identity != own:
                companion(path, other)
    return images


def _master_images(path: Path, name: str) -> list[Any]:
    import tifffile

    master = path.parent / name
    if not master.is_file():
        return []
    is_xml = master.suffix.lower() in (".ome", ".xml")
    text = master.read_bytes() if is_xml else tifffile.tiffcomment(master)
    images = ElementTree.fromstring(text or "").iterfind("{*}Image")
    return [image for image in images if path.name in _files_named(image).values()]


def files_of(series: Any) -> set[Path]:
    """The files that hold the pages of one of tifffile's series."""
    pages = series if series.is_multifile else [series.keyframe]
    return {Path(page.parent.filehandle.path).resolve() for page in pages if page is not None}
