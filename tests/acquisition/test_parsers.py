"""The three serial parsers, on bytes that are put together here from the formats' descriptions."""

import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.drivers.bitalino import BitalinoParser
from acquisition.drivers.cyton import CytonParser
from acquisition.drivers.lines import MAX_LINE_BYTES, LinesParser

COUNT = 60
ROWS = np.random.default_rng(3).integers(0, 1024, (COUNT, 2)).tolist()


def line(number, row):
    return b"%d,%d,%d\r\n" % (number, *row)


def packet(number, row):
    samples = b"".join(struct.pack(">i", value)[1:] for value in [*row, *[0] * (8 - len(row))])
    return bytes([0xA0, number % 256]) + samples + bytes(6) + b"\xc0"


def packet_pair(number, row):
    return packet(2 * number + 2, row[1:]) + packet(2 * number + 3, row[:1])


def frame(number, row):
    bits = f"{number % 16:04b}00000000" + "".join(f"{value:010b}" for value in row)
    data = int(bits, 2).to_bytes(4, "little")
    remainder = 0
    for bit in "".join(f"{byte:08b}" for byte in data):
        remainder = remainder << 1 | int(bit)
        remainder ^= 0b10011 * (remainder >> 4)
    return data[:-1] + bytes([data[-1] | remainder])


formats = pytest.mark.parametrize(
    ("encode", "parser"),
    [
        (line, lambda: LinesParser(2, counter=True, mid_line=False)),
        (packet, lambda: CytonParser([1, 2], daisy=False)),
        (packet_pair, lambda: CytonParser([1, 9], daisy=True)),
        (frame, lambda: BitalinoParser([1, 2])),
    ],
)


def rows_of(frames):
    return [list(row) for _, row in frames]


@formats
def test_clean_input_gives_every_sample(encode, parser):
    assert rows_of(parser().push(b"".join(map(encode, range(COUNT), ROWS)))) == ROWS


@formats
@given(noise=st.binary(max_size=80), at=st.integers(0, 240), cuts=st.lists(st.integers(0, 900)))
def test_any_split_gives_the_same_samples(encode, parser, noise, at, cuts):
    data = b"".join(map(encode, range(COUNT), ROWS))
    data = data[:at] + noise + data[at:]
    for edges in ([0, *sorted(cuts)], range(len(data))):
        split = parser()
        pieces = [data[a:b] for a, b in zip(edges, [*edges[1:], None], strict=True)]
        assert [frame for piece in pieces for frame in split.push(piece)] == parser().push(data)


@formats
@given(noise=st.binary(max_size=80), before=st.integers(0, 3), after=st.integers(0, 3))
def test_corrupt_bytes_cost_only_the_samples_that_they_touch(encode, parser, noise, before, after):
    records = list(map(encode, range(COUNT), ROWS))
    head, tail = b"".join(records[:30]), b"".join(records[30:])
    rows = rows_of(parser().push(head[: len(head) - before] + noise + tail[after:]))
    assert rows[:29] == ROWS[:29]
    assert rows[-28:] == ROWS[-28:]
    assert len(rows) <= COUNT + 1


@pytest.mark.parametrize(
    "text",
    [
        *(b"7,1.5,-2\n", b"7;1.5;-2\r\n", b"7\t1.5\t-2\r", b"  7  1.5 -2 \n", b"7, 1.5, -2,\n"),
        *(b"7;1,5;-2\n", b"7\t1,5\t-2,0\n", b"7.00,+15e-1,-2.\n"),
    ],
)
def test_lines_as_boards_print_them(text):
    assert LinesParser(2, counter=True).push(b"rest of a line\n" + text) == [(7, [1.5, -2.0])]


@pytest.mark.parametrize(
    "junk",
    [
        b"booting v1.2",
        b"7,1",
        b"7,1,2,3",
        b"7,,2",
        b"7.5,1,2",
        b"7,1_0,2",
        b"\xff7,1,2",
        b"nan,1,2",
    ],
)
def test_junk_lines_are_skipped_and_counted(junk):
    parser = LinesParser(2, counter=True, mid_line=False)
    assert parser.push(junk + b"\n8,3,4\n") == [(8, [3.0, 4.0])]
    assert parser.junk_count == 1


@pytest.mark.parametrize("piece", [1000, 10**6])
def test_an_overlong_line_is_dropped_whole(piece):
    parser = LinesParser(1, counter=False, mid_line=False)
    data = b"0" * (3 * MAX_LINE_BYTES) + b"1\n2\n"
    frames = [f for at in range(0, len(data), piece) for f in parser.push(data[at : at + piece])]
    assert rows_of(frames) == [[2.0]]


def test_state_words_are_read_only_in_a_decision_channel():
    parser = LinesParser(2, counter=False, decisions=[0], mid_line=False)
    first, second = rows_of(parser.push(b"Drowsy,0.9\n1,drowsy\nnormal ovf\n"))
    assert first == [2.0, 0.9]
    assert second[0] == 0 and math.isnan(second[1])


def test_cyton_counts_are_signed():
    data = packet(0, [-(2**23), 2**23 - 1, -1]) + packet(1, [0])
    assert CytonParser([3, 1, 2], daisy=False).push(data)[0] == (0, [-1, -(2**23), 2**23 - 1])


def test_a_daisy_drops_its_invalid_first_packet_and_any_half_sample():
    data = b"".join(packet(number, [number]) for number in (0, 1, 2, 3, 4, 7, 8, 9))
    assert CytonParser([1, 9], daisy=True).push(data) == [(1, [3, 2]), (4, [9, 8])]


@pytest.mark.parametrize(
    ("vector", "sequence", "values"),
    [("4000ff03a852", 5, [512, 1023, 1]), ("7e88fe00020450fe", 15, [1, 2, 3, 1000, 33, 62])],
)
def test_bitalino_frames_with_the_firmware_crc(vector, sequence, values):
    parser = BitalinoParser(list(range(1, len(values) + 1)))
    parser._expected = sequence  # a lone frame is not enough to lock on
    assert parser.push(bytes.fromhex(vector)) == [(sequence, values)]


def test_noise_gives_no_bitalino_samples():
    assert BitalinoParser([1]).push(np.random.default_rng(4).bytes(20_000) + bytes(300)) == []
