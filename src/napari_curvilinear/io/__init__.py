"""Images with their axes and voxel size, and result files."""
