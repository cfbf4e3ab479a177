"""The parts of the fiber graph: its job, its layers, its table and its pages."""
