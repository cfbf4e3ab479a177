"""A result on the canvas: its layers and marks, and what lies under the mouse."""
