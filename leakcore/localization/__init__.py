"""From pressure drops at a few loggers to the place of a leak."""
