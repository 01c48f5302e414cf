"""A bounded queue of worker processes, so that a crash or a long job never takes the server."""
