"""General optimizers. Nothing here knows about water."""
