"""The part of a result that predicts: it holds no training rows, and can be saved."""
