"""The numerical methods. `interface.py` is all that the results need to know of them."""
