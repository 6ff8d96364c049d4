"""XDF 1.0: a crash-safe writer and a chunked reader."""
