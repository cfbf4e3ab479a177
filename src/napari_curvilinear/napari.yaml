name: napari-curvilinear
display_name: Curvilinear
categories: ["Image Processing", "Measurement", "Visualization"]
contributions:
  readers:
    - command: napari-curvilinear.read_fibers
      filename_patterns: ["*.fibers"]
  commands:
    - id: napari-curvilinear.tensor_field_viewer
      title: Tensor field viewer
      python_name: napari_curvilinear.gui.tensor_field:TensorFieldViewer
    - id: napari-curvilinear.neighborhood_inspector
      title: Neighborhood inspector
      python_name: napari_curvilinear.gui.inspector:NeighborhoodInspector
    - id: napari-curvilinear.cocircular_filter
      title: Co-circular filter
      python_name: napari_curvilinear.gui.cocircular:CocircularFilter
    - id: napari-curvilinear.geodesic_filter
      title: Geodesic filter
      python_name: napari_curvilinear.gui.geodesic:GeodesicFilter
    - id: napari-curvilinear.path_filter
      title: Path filter
      python_name: napari_curvilinear.gui.paths:PathFilter
    - id: napari-curvilinear.line_closing
      title: Line closing
      python_name: napari_curvilinear.gui.line_closing:LineClosing
    - id: napari-curvilinear.fiber_graph
      title: Fiber graph
      python_name: napari_curvilinear.gui.fibers:FiberGraph
    - id: napari-curvilinear.read_fibers
      title: Open traced fibers
      python_name: napari_curvilinear.gui._fiber_reader:get_reader
    - id: napari-curvilinear.vessel_enhancement
      title: Vessel enhancement
      python_name: napari_curvilinear.gui.vessels:VesselEnhancement
    - id: napari-curvilinear.curvature_flow
      title: Curvature flow
      python_name: napari_curvilinear.gui.curvature:CurvatureFlow
    - id: napari-curvilinear.sample_retina
      title: Retina sample
      python_name: napari_curvilinear.gui.samples:retina
    - id: napari-curvilinear.sample_broken_contours
      title: Broken contours sample
      python_name: napari_curvilinear.gui.samples:broken_contours
    - id: napari-curvilinear.sample_fiber_phantom
      title: Fiber phantom sample
      python_name: napari_curvilinear.gui.samples:fiber_phantom
  widgets:
    - command: napari-curvilinear.vessel_enhancement
      display_name: Vessel enhancement
    - command: napari-curvilinear.tensor_field_viewer
      display_name: Tensor field viewer
    - command: napari-curvilinear.neighborhood_inspector
      display_name: Neighborhood inspector
    - command: napari-curvilinear.cocircular_filter
      display_name: Co-circular filter
    - command: napari-curvilinear.geodesic_filter
      display_name: Geodesic filter
    - command: napari-curvilinear.path_filter
      display_name: Path filter
    - command: napari-curvilinear.line_closing
      display_name: Line closing
    - command: napari-curvilinear.fiber_graph
      display_name: Fiber graph
    - command: napari-curvilinear.curvature_flow
      display_name: Curvature flow
  menus:
    napari/layers/segment:
      - command: napari-curvilinear.vessel_enhancement
    napari/layers/measure:
      - command: napari-curvilinear.fiber_graph
    napari/layers/visualize:
      - command: napari-curvilinear.tensor_field_viewer
      - command: napari-curvilinear.neighborhood_inspector
    napari/layers/filter:
      - command: napari-curvilinear.path_filter
      - command: napari-curvilinear.cocircular_filter
      - command: napari-curvilinear.geodesic_filter
      - command: napari-curvilinear.curvature_flow
      - command: napari-curvilinear.line_closing
  sample_data:
    - command: napari-curvilinear.sample_retina
      key: retina
      display_name: Retina (2D, color)
    - command: napari-curvilinear.sample_broken_contours
      key: broken_contours
      display_name: Broken contours (2D)
    - command: napari-curvilinear.sample_fiber_phantom
      key: fiber_phantom
      display_name: Fiber phantom with its truth (3D)
