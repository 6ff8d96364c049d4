"""Each paper's own evaluation, for setting beside its published figures."""
