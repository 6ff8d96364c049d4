"""What the heart says: clean intervals, their variability, and the energy of the ECG."""
