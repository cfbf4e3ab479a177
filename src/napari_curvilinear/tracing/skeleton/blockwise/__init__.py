"""The network of a lazy image, the same as that of the image in memory.

Whatever takes memory for each pixel is done in blocks: segmenting, filling pinholes and thinning.
The blocks' skeletons make one graph, which goes through the usual stages whole.
"""
