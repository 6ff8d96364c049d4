"""The virtual subject and driver scripts: a session with nobody in the seat."""
