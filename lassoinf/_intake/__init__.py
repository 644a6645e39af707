"""Layer 1: files, frames and formulas become one validated, immutable problem."""
