"""The highly adaptive lasso of order zero: basis, solver and scikit-learn classes."""
