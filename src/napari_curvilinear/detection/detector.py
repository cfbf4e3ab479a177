"""A detector that was taught, and its file: a ZIP of NumPy arrays, which holds no code."""

import hashlib
import os
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from ..core.atomic import atomic
from ..core.parameters import About

VERSION = 1
Weights = Mapping[str, np.ndarray]

_FORMAT = "napari-curvilinear detector"
_PASSES = "fine", "coarse"
_MOST_BYTES = 2**26
_LARGEST_WEIGHT = 1e3
_IMAGES = {2: "planes", 3: "volumes"}


class Detector:
    """What `teach` gives, for the ``detector`` of `enhance_vessels` and `trace_network`.

    Attributes
    ----------
    ndim : int
        2 if it was taught on planes, and 3 on volumes. It takes only those.
    images : int
        How many it was taught on.
    bright : bool or None
        Whether its lines were brighter than their background; None if that differed.
    id : str
        A checksum of its numbers. Results record it.
    path : Path or None
        Where it was last read or saved.

    See Also
    --------
    teach
    """

    def __init__(
        self, fine: Weights, coarse: Weights, ndim: int, images: int, bright: bool | None
    ) -> None:
        self.fine = fine
        self.coarse = coarse
        """The weights for the image itself, and for the smaller copy that shows wide lines."""
        self.ndim = ndim
        self.images = images
        self.bright = bright
        self.path: Path | None = None
        digest = hashlib.sha256()
        for _, values in sorted(self._arrays().items()):
            digest.update(values.tobytes())
        self.id = digest.hexdigest()[:12]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Detector) and other.id == self.id

    def __hash__(self) -> int:
        return hash(self.id)

    def __repr__(self) -> str:
        return f"<Detector {self.id} for {_IMAGES[self.ndim]}, taught on {self.images}>"

    @property
    def record(self) -> dict[str, Any]:
        """What a result keeps of it, as plain data."""
        return {"file": self.path and str(self.path), "id": self.id, "images": self.images}

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a file, by custom ``*.detector``."""
        arrays: dict[str, Any] = {"format": _FORMAT, "version": VERSION, **self._arrays()}
        with atomic(path, overwrite=overwrite) as draft, draft.open("wb") as file:
            np.savez_compressed(file, **arrays)
        self.path = Path(path).absolute()

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Detector":
        """Load a file that `save` wrote."""
        if not os.path.isfile(path):
            raise FileNotFoundError(f"there is no detector file {path}")
        with open(path, "rb") as file:
            try:
                arrays = _arrays_in(file)
                is_newer = int(arrays["version"]) > VERSION
                detector = None if is_newer else _of_arrays(arrays)
            except _DAMAGE as error:
                raise ValueError(f"{path} is damaged, or is no detector file ({error})") from None
        if detector is None:
            raise ValueError(f"{path} is newer than this release reads; upgrade napari-curvilinear")
        detector.path = Path(path).absolute()
        return detector

    def _arrays(self) -> dict[str, np.ndarray]:
        polarity = {True: 1, False: -1, None: 0}[self.bright]
        facts = {"ndim": self.ndim, "images": self.images, "polarity": polarity}
        arrays = {name: np.array(value, "<i4") for name, value in facts.items()}
        for prefix, weights in zip(_PASSES, (self.fine, self.coarse), strict=True):
            arrays |= {f"{prefix}.{name}": np.asarray(w, "<f4") for name, w in weights.items()}
        return arrays


_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(LookupError, MemoryError, OverflowError, TypeError, ValueError),
)


def _arrays_in(file: Any) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(file) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _MOST_BYTES:
            raise ValueError("it is too large")
        if "format.npy" not in archive.namelist() or archive.testzip():
            raise ValueError("its contents are not a detector's")
        return {
            name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name))
            for name in archive.namelist()
        }


def _of_arrays(arrays: Mapping[str, np.ndarray]) -> Detector:
    from ._network import weights

    ndim = int(arrays["ndim"])
    if str(arrays["format"]) != _FORMAT or ndim not in _IMAGES:
        raise ValueError("its contents are not a detector's")

    def layer(name: str, like: np.ndarray) -> np.ndarray:
        values = arrays[name].astype(np.float32, casting="equiv")
        if values.shape != like.shape or not np.all(np.abs(values) < _LARGEST_WEIGHT):
            raise ValueError(f"{name} does not fit the network")
        return values

    fine, coarse = (
        {name: layer(f"{prefix}.{name}", like) for name, like in weights(ndim).items()}
        for prefix in _PASSES
    )
    bright = {1: True, -1: False, 0: None}[int(arrays["polarity"])]
    return Detector(fine, coarse, ndim, int(arrays["images"]), bright)


def as_detector(given: Any) -> Detector:
    """The detector itself, or that of a file."""
    if isinstance(given, str | os.PathLike):
        return Detector.read(given)
    if not isinstance(given, Detector):
        kind = type(given).__name__
        raise TypeError(f"detector must be what teach gives, or the path of its file, not {kind}")
    return given


Taught = Annotated[
    Detector | str | os.PathLike[str] | None,
    About(
        "A detector that was taught your own kind of lines, or its file. None is the built-in one.",
        load=as_detector,
    ),
]


def check_use(detector: Detector | None, ndim: int, instead: str = "") -> None:
    """Raise if a detector would not be used: for these axes, or for a reason given in words."""
    if detector is not None and instead:
        raise ValueError(f"a detector was given, but {instead}")
    if detector is not None and detector.ndim != ndim:
        advice = "treat it slice by slice" if ndim == 3 else "give the whole volume"
        raise ValueError(
            f"the detector was taught on {_IMAGES[detector.ndim]}, but the image has {ndim} axes; "
            f"{advice}, or teach one on {_IMAGES[ndim]}"
        )


def polarity(bright: bool | None, detector: Detector | None) -> bool | None:
    """What was given, or else what was taught."""
    return detector.bright if bright is None and detector is not None else bright
