"""Finds a face and its eyelids in one picture after another.

Three MediaPipe models run in a chain on OpenCV: a face detector while no face is known, a face
mesh that follows it, and an eyelid model on each eye. The mesh alone does not close the eye.
"""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from acquisition.streams import Floats
from acquisition.video.reader import Image
from analysis.eyes.models import DETECTOR, EYELIDS, MESH, find_models

_FACE_MARGIN, _EYE_MARGIN = 1.5, 2.3  # as in MediaPipe's own graphs
_SMALLEST_EYE_PX = 10  # corner to corner; the lids of a smaller one are a pixel or two apart
_LEFT, _RIGHT = (33, 133), (362, 263)  # mesh points at the eyes' corners, from the image's left
_LOWER_LID, _UPPER_LID, _OUTER, _INNER = [3, 4, 5], [11, 12, 13], 0, 8


@dataclass(frozen=True)
class _Square:
    """A part of the picture, in pixels."""

    centre: Floats
    side: float
    angle: float = 0.0
    mirrored: bool = False

    @classmethod
    def level_with(cls, left: Floats, right: Floats, centre: Floats, side: float) -> "_Square":
        return cls(centre, side, math.atan2(right[1] - left[1], right[0] - left[0]))

    def to_picture(self, size: int) -> Floats:
        """The affine map from a crop of this size."""
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        turn = np.array([[cos, -sin], [sin, cos]]) * self.side / size
        turn[:, 0] *= -1 if self.mirrored else 1
        return np.column_stack([turn, self.centre - turn @ [size / 2, size / 2]])


class _Model:
    def __init__(self, path: Path, size: int, outputs: list[str], lowest: float = 0.0) -> None:
        # OpenCV 5.0's default engine gives only the first output.
        engine = [cv2.dnn.ENGINE_CLASSIC] if hasattr(cv2.dnn, "ENGINE_CLASSIC") else []
        self._net = cv2.dnn.readNetFromTFLite(np.fromfile(path, np.uint8), *engine)
        self.size, self._outputs, self._lowest = size, outputs, lowest

    def run(self, image: Image, square: _Square) -> Any:
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        crop = cv2.warpAffine(image, square.to_picture(self.size), (self.size,) * 2, flags=flags)
        blob = cv2.dnn.blobFromImage(crop, (1 - self._lowest) / 255, swapRB=True)
        self._net.setInput(blob + np.float32(self._lowest))
        return self._net.forward(self._outputs)

    def in_picture(self, points: Floats, square: _Square) -> Floats:
        affine = square.to_picture(self.size)
        return points[:, :2] @ affine[:, :2].T + affine[:, 2]


def _anchors() -> Floats:
    """The detector's reference points, in its 128 pixels: two grids, row by row."""
    grids = []
    for cells, each in ((16, 2), (8, 6)):
        y, x = np.mgrid[:cells, :cells].reshape(2, -1)
        grids.append(np.repeat(np.column_stack([x, y]) + 0.5, each, axis=0) * 128 / cells)
    return np.concatenate(grids)


class EyeTracker:
    """Raises NoModels where the models have not been fetched."""

    def __init__(self, models: str | Path | None = None) -> None:
        paths = find_models(models)
        cv2.setNumThreads(1)  # these models are too small to gain, and the road needs its core
        self._detector = _Model(paths[DETECTOR], 128, ["regressors", "classificators"], -1.0)
        self._mesh = _Model(paths[MESH], 192, ["conv2d_21", "conv2d_31"])
        self._eyelids = _Model(paths[EYELIDS], 64, ["output_eyes_contours_and_brows"])
        self._anchors = _anchors()
        self._face: _Square | None = None

    def lid_ratio(self, image: Image) -> float:
        """The gap between the lids over the eye's width, mean of both eyes; NaN for no face."""
        points = self._follow(image)
        if points is None:
            self._face = self._detect(image)
            self._follow(image)  # the detector's square is rough: the mesh settles it first
            points = self._follow(image)
        if points is None:
            return math.nan
        eyes = (self._eye(image, points, _LEFT), self._eye(image, points, _RIGHT))
        seen = [ratio for ratio in eyes if not math.isnan(ratio)]
        return sum(seen) / len(seen) if seen else math.nan

    def _detect(self, image: Image) -> _Square | None:
        height, width = image.shape[:2]
        whole = _Square(np.array([width, height]) / 2, max(width, height))
        boxes, logits = self._detector.run(image, whole)
        best = int(logits.argmax())
        if logits.flat[best] <= 0:
            return None
        centre, size, left, right = boxes.reshape(-1, 8, 2)[best, :4]
        points = np.array([centre, left, right]) + self._anchors[best]
        centre, left, right = self._detector.in_picture(points, whole)
        side = _FACE_MARGIN * size.max() * whole.side / self._detector.size
        return _Square.level_with(left, right, centre, side)

    def _follow(self, image: Image) -> Floats | None:
        """The mesh of the face where it last was."""
        square, self._face = self._face, None
        if square is None:
            return None
        landmarks, logit = self._mesh.run(image, square)
        if logit.item() <= 0:
            return None
        points = self._mesh.in_picture(landmarks.reshape(-1, 3), square)
        low, high = points.min(axis=0), points.max(axis=0)
        side = _FACE_MARGIN * (high - low).max()
        self._face = _Square.level_with(points[_LEFT[0]], points[_RIGHT[1]], (low + high) / 2, side)
        return points

    def _eye(self, image: Image, points: Floats, eye: tuple[int, int]) -> float:
        """The model knows one eye, so the other is shown to it in a mirror."""
        left, right = corners = points[list(eye)]
        width = math.dist(left, right)
        inside = ((corners >= 0) & (corners < image.shape[1::-1])).all()
        if width < _SMALLEST_EYE_PX or not inside:
            return math.nan
        level = _Square.level_with(left, right, (left + right) / 2, _EYE_MARGIN * width)
        (contour,) = self._eyelids.run(image, replace(level, mirrored=eye == _RIGHT))
        lids = contour.reshape(-1, 3)[:, :2]
        gap = (lids[_LOWER_LID, 1] - lids[_UPPER_LID, 1]).mean()  # signed: shut lids may cross
        return float(gap / math.dist(lids[_OUTER], lids[_INNER]))
