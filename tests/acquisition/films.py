"""Small videos whose frames show their own number, in eight bars."""

import av
import numpy as np


def picture(number, width=64, height=48):
    bits = (number >> (np.arange(width) * 8 // width)) & 1
    image = np.tile((30 + 130 * bits).astype(np.uint8)[:, None], (height, 1, 3))
    image[:8, :8] = 255  # tells which way is up
    return image


def number_shown(image):
    height, width = image.shape[:2]
    return sum(1 << i for i in range(8) if image[height // 2, (2 * i + 1) * width // 16, 1] > 95)


def make_film(path, frames=25, rate=25, codec="libx264", pixels="yuv420p", size=(64, 48), turn=0):
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=rate)
        (stream.width, stream.height), stream.pix_fmt = size, pixels
        if turn:
            stream.set_display_rotation(turn)
        for number in range(frames):
            frame = av.VideoFrame.from_ndarray(picture(number, *size), format="bgr24")
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path
