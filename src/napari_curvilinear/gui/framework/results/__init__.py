"""Result layers: what a job describes, what is recorded, and who keeps them."""
