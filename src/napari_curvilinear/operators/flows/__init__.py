"""The digital curvature flow, and dilations and erosions along the local direction."""
