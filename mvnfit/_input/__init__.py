"""Users' arrays, frames, labels and parameters, checked."""
