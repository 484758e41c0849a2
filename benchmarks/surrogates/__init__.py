"""Kriging beside SMT, egobox, scikit-learn and ridge regression."""
