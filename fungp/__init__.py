"""Compare two functions from noisy, scattered samples."""
