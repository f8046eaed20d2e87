"""Heart sounds: segmentation into S1, systole, S2 and diastole, and the fine position of each sound."""
