"""Cross-validation, and what each case does to the choice of penalty."""
