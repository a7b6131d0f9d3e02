"""Decision stages, and the detector that joins them to the filters."""
