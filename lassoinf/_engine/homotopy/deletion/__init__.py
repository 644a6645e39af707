"""The Lasso without some cases. Start at `driver.py`."""
