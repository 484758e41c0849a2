"""A study's solver: what goes into an attempt's folder, and what comes out of it."""
