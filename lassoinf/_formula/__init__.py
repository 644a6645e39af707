"""R's formula language: its parser, its algebra of terms and its functions."""
