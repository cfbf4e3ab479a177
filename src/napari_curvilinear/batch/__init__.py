"""Chains of operators, run on whole scans."""
