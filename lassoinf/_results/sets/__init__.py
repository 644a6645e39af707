"""Cases that are deleted together."""
