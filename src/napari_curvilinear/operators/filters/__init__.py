"""Plain filters that the other operators build on."""
