"""The bytes per pixel at the peak, besides the image, by the number of axes."""

ENHANCING = {2: 48, 3: 32}
SEGMENTING = {2: 40, 3: 36}
