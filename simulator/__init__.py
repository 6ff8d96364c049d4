"""The road: a pure fixed-step world, its views, controls and sound."""
