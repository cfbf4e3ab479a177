"""Controls: small parts, those made from signatures, and plots."""
