"""What every other folder builds on: errors, limits, documents, the frame and blocks of samples."""
