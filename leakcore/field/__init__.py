"""Finding a real leak from logger readings."""
