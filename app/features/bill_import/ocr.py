"""Recognizes the text of a photo or scan, with RapidOCR's PP-OCR models running on OpenCV.

Only the model files of the `rapidocr` package are used. Its code can download, and is never imported.
"""

import math
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import cache, partial
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from statistics import fmean, median_low
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL.Image import Image

from app.core.errors import ResourceError
from app.core.i18n import Text
from app.core.parallel import count_usable_cores
from app.features.bill_import.text_runs import Glyph, TextRun

type Array = NDArray[Any]
# Each character, its centre as a fraction of the line's width, and its confidence.
type RecognizedLine = list[tuple[str, float, float]]

_DETECTOR_FILE = "PP-OCRv6_det_small.onnx"
_RECOGNIZER_FILE = "PP-OCRv6_rec_small.onnx"
_DETECTOR_PIXEL_COUNT = 900_000
_DETECTOR_STRIDE = 32
_TEXT_PROBABILITY = 0.3
_UNCLIP_RATIO = 1.6  # the detector marks a shrunken core of each line
_LINE_HEIGHT = 48  # of the recognizer's input
_MAX_LINE_COUNT = 600
_NUMBER_GAP = 2.4  # in digit pitches; wider than an unrecognized comma
_MAX_THREAD_COUNT = 4
_MIN_CONFIDENCE = 0.5
_UPRIGHT_CONFIDENCE = 0.95
_ORIENTATION_SAMPLE_COUNT = 4
_CHARACTERS_KEY = b"\n\tcharacter\x12"  # the protobuf prefix of the model's `character` metadata
_NON_JIS_CHARACTERS = "¥−–—〜·㎥³"
_MISSING_MODEL_MESSAGE = Text(
    "文字認識のデータが見つかりません。インストールし直してください。",
    "The text recognition models are missing. Install the program again.",
)
_network_lock = threading.Lock()  # a cancelled task may still be running when the next one starts

if sys.platform == "win32":
    # OpenCV's thread pool there can crash when several threads call it (opencv#21944), and fails under Wine.
    cv2.setNumThreads(0)


def recognize_page(photo: Image, progress: Callable[[float], None]) -> tuple[list[TextRun], int]:
    """Return the text of the RGB `photo`, and the counterclockwise quarter turns that make it upright."""
    with _network_lock:
        image: Array = cv2.cvtColor(np.asarray(photo), cv2.COLOR_RGB2BGR)
        quads = _detect_lines(image)
        if not len(quads):
            return [], 0
        quarter_turns = 0
        widths, heights = _measure_quads(quads)
        if heights[heights > 2 * widths].sum() > widths[widths > 2 * heights].sum():
            image, quads, quarter_turns = *_rotate_page(image, quads), 1
        if _is_upside_down(image, quads):
            image, quads = _rotate_page(*_rotate_page(image, quads))
            quarter_turns += 2
        deskew = _fit_deskew(quads)
        runs = []
        with closing(_recognize_lines(image, quads)) as lines:
            for index, (quad, line) in enumerate(zip(quads, lines, strict=True)):
                progress(index / len(quads))
                if _average_confidence([line]) >= _MIN_CONFIDENCE:
                    runs.append(_build_run(line, quad, image.shape[1::-1], deskew))
        return runs, quarter_turns


def _read_model(file_name: str) -> bytes:
    spec = find_spec("rapidocr")
    for directory in (spec and spec.submodule_search_locations) or ():
        if (path := Path(directory, "models", file_name)).is_file():
            return path.read_bytes()  # OpenCV cannot open a non-ASCII path on Windows
    raise ResourceError(_MISSING_MODEL_MESSAGE)


@cache
def _load_network(file_name: str, thread_id: int = 0) -> cv2.dnn.Net:
    """Return the network of `thread_id`, since threads cannot share one."""
    return cv2.dnn.readNetFromONNX(np.frombuffer(_read_model(file_name), np.uint8))


@cache
def _load_alphabet() -> tuple[list[str], Array]:
    """Return the recognizer's Japanese characters, and their class indexes. Index 0 is the CTC blank.

    Omitting the other classes prevents simplified Chinese look-alikes, such as 电 for 電.
    """
    model = _read_model(_RECOGNIZER_FILE)
    offset, length = model.rindex(_CHARACTERS_KEY) + len(_CHARACTERS_KEY), 0
    for shift in range(0, 35, 7):  # a varint
        length |= (model[offset] & 0x7F) << shift
        offset += 1
        if model[offset - 1] < 0x80:
            break
    characters = ["", *model[offset : offset + length].decode().removesuffix("\n").split("\n"), " "]
    indexes = [
        index
        for index, character in enumerate(characters)
        if character in _NON_JIS_CHARACTERS or character.encode("cp932", "ignore")
    ]
    return [characters[index] for index in indexes], np.array(indexes)


def _run_network(network: cv2.dnn.Net, image: Array) -> Array:
    network.setInput(cv2.dnn.blobFromImage(image, 1 / 127.5, mean=(127.5, 127.5, 127.5)))
    output: Array = network.forward()[0]
    return output


def _detect_lines(image: Array) -> Array:
    """Return the corners of each line of text, clockwise from the top left."""
    size = np.array(image.shape[1::-1])
    scale = min(math.sqrt(_DETECTOR_PIXEL_COUNT / size.prod()), 2)
    input_size = np.maximum(np.round(size * scale / _DETECTOR_STRIDE), 1).astype(int) * _DETECTOR_STRIDE
    resized = cv2.resize(image, input_size.tolist(), interpolation=cv2.INTER_AREA)
    mask = (_run_network(_load_network(_DETECTOR_FILE), resized)[0] > _TEXT_PROBABILITY).astype(np.uint8)
    quads = []
    for contour in cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]:
        centre, (width, height), angle = cv2.minAreaRect(contour)
        if min(width, height) < 2:
            continue
        width, height = width + 1, height + 1
        margin = _UNCLIP_RATIO * width * height / (width + height)
        corners = cv2.boxPoints((centre, (width + margin, height + margin), angle))
        quads.append(np.roll(corners, -_find_top_left(corners), axis=0) * size / input_size)
    return np.array(quads[:_MAX_LINE_COUNT], np.float32)


def _find_top_left(corners: Array) -> int:
    """Return the index of the clockwise `corners` whose edge points most nearly to the right."""
    edges = np.roll(corners, -1, axis=0) - corners
    return int(np.argmax(edges[:, 0] / np.linalg.norm(edges, axis=1)))


def _measure_quads(quads: Array) -> tuple[Array, Array]:
    """Return the widths and the heights of `quads`, or of one quad."""
    origins = quads[..., 0, :]
    return (
        np.linalg.norm(quads[..., 1, :] - origins, axis=-1),
        np.linalg.norm(quads[..., 3, :] - origins, axis=-1),
    )


def _rotate_page(image: Array, quads: Array) -> tuple[Array, Array]:
    """Return `image` and `quads` after a counterclockwise quarter turn."""
    rotated = np.stack([quads[..., 1], image.shape[1] - quads[..., 0]], axis=-1)
    return cv2.rotate(image, cv2.ROTATE_90_COUNTERCLOCKWISE), np.roll(rotated, -1, axis=1)


def _is_upside_down(image: Array, quads: Array) -> bool:
    widths, heights = _measure_quads(quads)
    samples = quads[np.argsort(abs(widths / heights - 5))[:_ORIENTATION_SAMPLE_COUNT]]
    upright_lines = list(_recognize_lines(image, samples))
    if all(upright_lines) and _average_confidence(upright_lines) > _UPRIGHT_CONFIDENCE:
        return False
    upright_score, inverted_score = (
        sum(confidence**4 for line in lines for _, _, confidence in line)
        for lines in (upright_lines, _recognize_lines(image, np.roll(samples, 2, axis=1)))
    )
    return inverted_score > upright_score


def _fit_deskew(quads: Array) -> Callable[[Array], Array]:
    """Return a function that maps image points to coordinates in which the lines of text are level.

    Under perspective the slope of a line varies down the page, so it is fitted as a linear function of y.
    """
    widths, heights = _measure_quads(quads)
    edges = quads[:, 1] - quads[:, 0]
    angles, weights = np.arctan2(edges[:, 1], edges[:, 0]), (widths / heights) ** 1.5
    order = np.argsort(angles)
    median = angles[order][np.searchsorted(weights[order].cumsum(), weights.sum() / 2)]
    rotation = np.array([[np.cos(median), -np.sin(median)], [np.sin(median), np.cos(median)]])
    origin = quads.mean(axis=(0, 1))
    middles = ((quads.mean(axis=1) - origin) @ rotation)[:, 1]
    weights = weights * (abs(angles - median) < math.radians(5))
    design = np.stack([weights, middles * weights], axis=1)
    slope, slope_gradient = np.linalg.lstsq(design, (angles - median) * weights)[0]

    def deskew(points: Array) -> Array:
        x, y = ((points - origin) @ rotation).T
        return np.stack([x + slope * y, (y - slope * x) / (1 + slope_gradient * x)], axis=1)

    return deskew


def _recognize_lines(image: Array, quads: Array) -> Generator[RecognizedLine]:
    """Yield the text in each of `quads`. Lines run in parallel, as one is too small to use all cores."""
    _load_alphabet()
    yield from _get_recognizer_pool().map(partial(_recognize_line, image), quads)


@cache
def _get_recognizer_pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(min(count_usable_cores(), _MAX_THREAD_COUNT))


def _average_confidence(lines: Iterable[RecognizedLine]) -> float:
    return fmean([confidence for line in lines for _, _, confidence in line] or [0])


def _recognize_line(image: Array, quad: Array) -> RecognizedLine:
    quad_width, quad_height = _measure_quads(quad)
    width = max(round(_LINE_HEIGHT * quad_width / quad_height / 8), 2) * 8
    target = np.array([[0, 0], [width, 0], [width, _LINE_HEIGHT], [0, _LINE_HEIGHT]], np.float32)
    transform = cv2.getPerspectiveTransform(quad, target)
    crop = cv2.warpPerspective(
        image, transform, (width, _LINE_HEIGHT), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE
    )
    characters, class_indexes = _load_alphabet()
    network = _load_network(_RECOGNIZER_FILE, threading.get_ident())
    probabilities = _run_network(network, crop)[:, class_indexes]
    best = probabilities.argmax(axis=1).tolist()
    return [
        (characters[index], (step + 0.5) / len(best), float(probabilities[step : step + 2, index].max()))
        for step, index in enumerate(best)
        if index and (step == 0 or index != best[step - 1])
    ]


def _separate_numbers(line: RecognizedLine, em: float) -> Iterator[tuple[str, float, float]]:
    """Yield `line` with a space between digits that are far apart, which the recognizer often omits."""
    pitches = [right[1] - left[1] for left, right in pairwise(line) if (left[0] + right[0]).isdigit()]
    # Centres are imprecise, so the gap must also exceed one `em`.
    min_gap = max(_NUMBER_GAP * median_low(pitches or [0]), em)
    yield line[0]
    for left, right in pairwise(line):
        if (left[0] + right[0]).isdigit() and right[1] - left[1] > min_gap:
            yield " ", left[1], 1
        yield right


def _build_run(
    line: RecognizedLine, quad: Array, image_size: tuple[int, ...], deskew: Callable[[Array], Array]
) -> TextRun:
    corners = deskew(quad)
    left, right = float(corners[[0, 3], 0].mean()), float(corners[[1, 2], 0].mean())
    quad_width, quad_height = map(float, _measure_quads(quad))
    em = quad_height * 0.75
    glyphs = []
    for character, centre, confidence in _separate_numbers(line, em / quad_width):
        half_width = em / quad_width * (0.3 if character.isascii() else 0.5)
        start, end = max(centre - half_width, 0), min(centre + half_width, 1)
        points = np.concatenate([quad[[0, 3]] + (quad[1] - quad[0]) * fraction for fraction in (start, end)])
        points = np.clip(points / image_size, 0, 1)
        box = (*points.min(axis=0).tolist(), *points.max(axis=0).tolist())
        glyphs.append(
            Glyph(character, left + (right - left) * start, left + (right - left) * end, box, confidence)
        )
    return TextRun(glyphs, float(corners[:, 1].mean()), em)
