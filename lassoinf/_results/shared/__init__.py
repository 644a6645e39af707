"""The state, the labels and the checks of arguments that all results share."""
