"""The parts of the fiber graph. They share a `model.Model`, and `panel` puts them together."""
