"""What all results share: the fit's state, its cases and groups, and the checks of arguments."""
