"""A device under test: it hears a belt over LSL, and says `drowsy` while the belt is high."""

import sys

from acquisition.clock import lsl

pylsl = lsl()
outlet = pylsl.StreamOutlet(pylsl.StreamInfo("toy", "Markers", 1, 0, "string", "toy"))
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", sys.argv[1])[0])
count = 0
while True:
    (level,), _ = inlet.pull_sample()
    count += 1
    if count % 5 == 0:
        outlet.push_sample(["drowsy" if level > 0 else "normal"])
