"""The frozen network model: reading, samples, coordinates and distances."""
