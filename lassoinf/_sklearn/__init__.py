"""The ways in from scikit-learn, which is imported only when one of them is used."""
