"""Three ways to run the detector, which give identical beats."""
