"""Eyes: from a face's picture to eyelid openness, and from openness to PERCLOS and blinks."""
