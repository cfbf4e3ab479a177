"""Readers, writers, dialogs and samples, which bring data into napari and out of it."""
