"""A session of each released format, as that release wrote it. Never write these again."""

import numpy as np
import pandas as pd
import pytest
import pyxdf

import bench
from tests.support import ROOT, vigilbench

STORED = sorted((ROOT / "tests" / "stored").glob("*/sub-*/ses-*"))


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.parts[-3])
def test_it_opens_whole_and_replays(folder):
    session = bench.open_session(folder)
    streams, _ = pyxdf.load_xdf(folder / "recording.xdf")
    assert len(streams) == len(session.streams) == 6
    for stream in streams:
        ours = session.read(stream["info"]["name"][0])
        np.testing.assert_array_equal(ours.times, stream["time_stamps"])
        np.testing.assert_array_equal(ours.values, stream["time_series"])
    assert list(session.events.event) == list(pd.read_csv(folder / "events.tsv", sep="\t").event)
    vigilbench("verify", folder)
    vigilbench("replay", folder, "--headless")
