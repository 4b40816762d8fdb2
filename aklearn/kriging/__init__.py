"""Kriging: hyperparameters from GPyTorch or scikit-learn, and one posterior shared by both."""
