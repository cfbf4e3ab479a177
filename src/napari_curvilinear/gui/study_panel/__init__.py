"""The parts of the study widget: running, reviewing and comparing."""
