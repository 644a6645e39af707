"""The influence of each case or group, at one penalty and over many."""
