"""The highly adaptive lasso: basis, solver and scikit-learn classes."""
