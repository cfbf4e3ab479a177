"""Recipes: chains of steps as plain data, as TOML and as Python."""
