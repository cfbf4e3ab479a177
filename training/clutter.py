"""What is no line. Each kind is about one high."""

import io

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .chance import SIDE, Chance, X, Y, blur
from .drawing import Look, draw
from .lines import Course, fibers, figures, trees


def _soft(distance: np.ndarray, width: float) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(distance / width)


def shading(chance: Chance) -> np.ndarray:
    """Uneven light."""
    return chance.texture(chance.scale(18, 50)) + chance.ramp() * chance.normal(0, 0.01)


def mottle(chance: Chance) -> np.ndarray:
    """Tissue or stains, at many scales."""
    return chance.texture(chance.scale(0.6, 4), chance.uniform(0.3, 1.4), chance.scale(1, 1.6))


def streaks(chance: Chance) -> np.ndarray:
    """A grain, as of muscle or of brushed concrete."""
    values = chance.texture(chance.scale(0.6, 6), chance.uniform(0, 0.8), chance.scale(1.5, 6))
    return np.maximum(values, chance.uniform(-3, 0.8))


def grains(chance: Chance) -> np.ndarray:
    """Gravel, pits and pores."""
    values = chance.texture(chance.scale(0.5, 2.2), chance.uniform(0, 0.5))
    values = np.tanh(values * chance.scale(0.4, 2) - chance.uniform(-1, 2.5))
    return chance.sign() * values / (values.std() + 1e-6)


def relief(chance: Chance) -> np.ndarray:
    """A rough surface that is lit from one side."""
    height = chance.texture(chance.scale(0.8, 4), chance.uniform(0, 1), chance.scale(1, 3))
    height = np.tanh(height * chance.scale(0.3, 3) - chance.uniform(0, 1.5))
    slope = height - np.roll(height, (chance.integers(1, 3), chance.integers(-2, 3)), (0, 1))
    slope /= slope.std() + 1e-6
    return slope + chance.uniform(0, 0.7) * np.maximum(slope, 0)


def spots(chance: Chance, largest: float = 12) -> np.ndarray:
    """Round and oval bodies, alone or in clusters."""
    image = np.zeros((SIDE, SIDE), np.float32)
    size, edge = chance.scale(0.7, largest), chance.scale(0.08, 0.6)
    middle, spread = chance.uniform(0, SIDE, 2), chance.scale(15, 200)
    for _ in range(int(chance.scale(1, 2 + 120 / size))):
        y, x = chance.normal(middle, spread + 2 * size) % SIDE
        radius, angle = size * chance.scale(0.6, 1.4), chance.uniform(0, np.pi)
        box = tuple(slice(max(0, int(c - 4 * radius)), int(c + 4 * radius) + 2) for c in (y, x))
        u = (Y[box] - y) * np.cos(angle) + (X[box] - x) * np.sin(angle)
        v = (X[box] - x) * np.cos(angle) - (Y[box] - y) * np.sin(angle)
        body = _soft(radius - np.hypot(u, v / chance.scale(1, 1.7)), edge * radius + 0.3)
        np.maximum(image[box], body * chance.scale(0.5, 1.3), out=image[box])
    return image


def patches(chance: Chance) -> np.ndarray:
    """Blots of any outline."""
    values = chance.texture(chance.scale(1.2, 8), chance.uniform(0.3, 1.1))
    values += chance.uniform(0, 0.7) * chance.texture(25)
    return _soft(values / values.std() - chance.uniform(1.3, 2.6), chance.scale(0.08, 0.6))


def step(chance: Chance) -> np.ndarray:
    """The edge of a large body."""
    if chance.odds(0.35):
        y, x = chance.uniform(0, SIDE, 2).tolist()
        distance = chance.scale(18, 120) - np.hypot(Y - y, X - x)
    else:
        distance = chance.ramp()
    if chance.odds(0.5):
        distance = distance + chance.scale(0.5, 6) * chance.texture(chance.scale(2, 15), 0.7)
    fading = np.exp(-np.maximum(distance, 0) / chance.scale(40, 1000))
    return _soft(distance, chance.scale(0.4, 7)) * fading


def ribs(chance: Chance) -> np.ndarray:
    """Broad, soft bands."""
    period = chance.scale(45, 130)
    wave = np.sin(chance.ramp() * (2 * np.pi / period) + 0.4 * chance.texture(25))
    return _soft(wave - chance.uniform(-0.3, 0.5), chance.scale(0.3, 1.2))


def seams(chance: Chance) -> np.ndarray:
    """Tiles of uneven gain, each with its own vignette."""
    size = int(chance.integers(50, 200))
    (row, y), (column, x) = (np.divmod(axis + int(chance.integers(size)), size) for axis in (Y, X))
    gains = chance.normal(0, 0.6, (6, 6)).astype(np.float32)[row.astype(int), column.astype(int)]
    return gains - chance.uniform(0, 2) * ((y / size - 0.5) ** 2 + (x / size - 0.5) ** 2)


def other_lines(chance: Chance, softness: float) -> np.ndarray:
    """Lines that do not count, because they are dark or far out of focus."""
    course = Course(chance.scale(0.05, 0.6), chance.scale(6, 25))
    lines = trees(chance, chance.integers(1, 7), (1.0, chance.scale(1.5, 9)), 120, course)
    return blur(draw(chance, lines, Look(scatter=0.3))[0], softness)


def print_marks(chance: Chance) -> np.ndarray:
    """Rings and strokes close together, as of paint or a stamp."""
    lines = figures(chance, chance.scale(0.6, 3)) + fibers(chance, chance.scale(0.6, 2), 0.05)
    return blur(draw(chance, lines, Look(roundness=0))[0], 0.6)


def markings(chance: Chance, softness: float) -> np.ndarray:
    """Faint strokes that lead nowhere, as of a lung or of a trowel."""
    lines = fibers(chance, softness * chance.scale(0.7, 2), chance.scale(0.03, 0.3), longest=110)
    image = draw(chance, lines, Look(scatter=0.3, flicker=0.4))[0]
    return blur(image, softness)


def shadows(chance: Chance) -> np.ndarray:
    """Broad, nearly straight bands of uneven strength, as of bones that lie over each other."""
    total = np.zeros((SIDE, SIDE), np.float32)
    for _ in range(chance.integers(1, 5)):
        across, half = chance.ramp(), chance.scale(3, 16)
        near, far = chance.scale(1.5, 6), chance.scale(3, 14)
        band = _soft(half + across, near) * _soft(half - across, far)
        total += band * _soft(chance.ramp() + 30, chance.scale(10, 60)) * chance.scale(0.5, 1)
    return total * np.exp(0.3 * chance.texture(chance.scale(3, 12)))


def marbling(chance: Chance) -> np.ndarray:
    """Soft, winding lanes between lobes."""
    values = chance.texture(chance.scale(3, 8), 0, chance.scale(1, 3.5))
    return blur(np.tanh(1.5 * values), 1.5) * _soft(chance.texture(35), 0.7)


def flakes(chance: Chance) -> np.ndarray:
    """Peeling paint, with a shadow on one side."""
    height = patches(chance) + patches(chance)
    shadow = np.roll(height, chance.integers(-2, 3, 2), (0, 1)) - height
    return 1.5 * np.maximum(shadow, 0) - chance.uniform(0, 1) * height


def crust(chance: Chance) -> np.ndarray:
    """Plaster or stone in ragged layers, with short, dark ledges and hollows."""
    total = np.zeros((SIDE, SIDE), np.float32)
    for _ in range(3):
        values = chance.texture(chance.scale(0.6, 2), chance.uniform(0.9, 1.5), chance.scale(1, 2))
        layer = _soft(values - chance.uniform(0, 1.6), chance.scale(0.04, 0.2))
        ledge = np.maximum(np.roll(layer, chance.integers(-2, 3, 2), (0, 1)) - layer, 0)
        hollow = np.maximum(blur(layer, chance.scale(1.5, 4)) - layer, 0)
        depth = np.exp(0.5 * chance.texture(5))
        total += depth * (ledge + chance.random() * hollow) - chance.uniform(0, 0.7) * layer
    return (total - total.mean()) / (total.std() + 1e-6)


def joints(chance: Chance) -> np.ndarray:
    """Single rows and columns between tiles, which no lens has blurred."""
    size = chance.integers(90, 250)
    rows, columns = (axis % size == chance.integers(size) for axis in (Y, X))
    return (rows | columns) * chance.choice([-1, 1, 1])


def scale_bar(chance: Chance) -> np.ndarray:
    """The mask of a bar with its caption."""
    sheet = Image.new("L", (SIDE, SIDE))
    pen = ImageDraw.Draw(sheet)
    x, y = chance.integers(0, SIDE - 60), chance.integers(25, SIDE - 15)
    pen.rectangle((x, y, x + chance.integers(30, 140), y + chance.integers(2, 12)), 255)
    size = int(chance.integers(9, 26))
    caption = f"{chance.choice([1, 2, 5, 10, 20, 50, 100, 500])} {chance.choice(['um', 'nm'])}"
    pen.text((x + 5, y - size - 4), caption, 255, ImageFont.load_default(size))
    return np.asarray(sheet) > 127


def as_jpeg(chance: Chance, image: np.ndarray) -> np.ndarray:
    """The image after it was saved with losses."""
    levels = (image - image.min()) * (chance.uniform(90, 255) / (np.ptp(image) + 1e-9))
    file = io.BytesIO()
    Image.fromarray(levels.astype(np.uint8)).save(file, "jpeg", quality=int(chance.uniform(55, 95)))
    return np.asarray(Image.open(file), np.float32)
