"""Running one attempt in its folder, under a supervisor process that outlives the driver.

The folder is the only record of an attempt, so any process on any machine can pick it up: whoever
wins its claim starts the solver, and everyone else waits for its outcome.

A supervisor imports this package, so nothing here may import NumPy or `crumple`.
"""
