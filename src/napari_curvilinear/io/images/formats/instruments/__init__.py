"""What microscopes, beamlines and CT scanners write."""
