"""Layer 4: labelled results, which delegate to the engine."""
