"""What only the tracing of networks does."""
