from .graph.cocircular import cocircular_filter as cocircular_filter
from .graph.cocircular import cocircularity_graph as cocircularity_graph
from .graph.edges import graph_from_edges as graph_from_edges
from .graph.operators import Graph as Graph
from .orientation.field import OrientationField as OrientationField
from .orientation.field import orientation_field as orientation_field
from .orientation.field import orientation_map as orientation_map
