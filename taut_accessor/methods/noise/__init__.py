"""Measuring the noise: data in, one `Noise` out. Nothing here knows of tubes."""
