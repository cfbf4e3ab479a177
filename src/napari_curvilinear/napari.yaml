name: napari-curvilinear
display_name: Curvilinear
visibility: public
categories: ["Annotation", "IO", "Image Processing", "Measurement", "Segmentation", "Visualization"]
contributions:
  readers:
    - command: napari-curvilinear.read_fibers
      filename_patterns: ["*.fibers", "*.swc"]
    # PNG, JPEG and the like have no voxel size, and are left to napari's own reader.
    - command: napari-curvilinear.read_image
      accepts_directories: true
      filename_patterns: ["*.tif", "*.tiff", "*.btf", "*.tf8",
        "*.nii", "*.nii.gz", "*.nrrd", "*.nhdr", "*.mha", "*.mhd", "*.mrc",
        "*.mrcs", "*.map", "*.ccp4", "*.rec", "*.st", "*.preali", "*.ali", "*.mrc.gz", "*.map.gz",
        "*.dcm", "*.dicom", "*.ima", "*.zarr", "*.czi", "*.lsm", "*.lif", "*.nd2", "*.ims", "*.h5",
        "*.hdf5", "*.hdf", "*.nxs", "*.nx", "*.nexus", "*.vgi", "*.vol"]
  writers:
    - command: napari-curvilinear.write_layer
      display_name: image with voxel size
      layer_types: ["image"]
      filename_extensions: [".tif", ".tiff", ".ome.tif", ".zarr", ".nii", ".nii.gz", ".nrrd"]
    - command: napari-curvilinear.write_layer
      display_name: labels with voxel size
      layer_types: ["labels"]
      filename_extensions: [".tif", ".tiff", ".ome.tif", ".zarr", ".nii", ".nii.gz", ".nrrd"]
    - command: napari-curvilinear.write_fibers
      display_name: traced fibers
      layer_types: ["vectors"]
      filename_extensions: [".fibers", ".csv", ".swc", ".vtp", ".vtk", ".graphml", ".stl", ".ply",
        ".glb"]
    - command: napari-curvilinear.write_fibers_and_nodes
      display_name: traced fibers
      layer_types: ["vectors", "points"]
      filename_extensions: [".fibers", ".csv", ".swc", ".vtp", ".vtk", ".graphml", ".stl", ".ply",
        ".glb"]
  commands:
    - id: napari-curvilinear.read_image
      title: Open an image
      python_name: napari_curvilinear.gui.files.reader:get_reader
    - id: napari-curvilinear.open_with_voxel_size
      title: Open with voxel size...
      python_name: napari_curvilinear.gui.files.open_dialog:open_with_voxel_size
    - id: napari-curvilinear.write_layer
      title: Save a layer with its voxel size
      python_name: napari_curvilinear.gui.files.writer:write_layer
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
      python_name: napari_curvilinear.gui.files.fiber_reader:get_reader
    - id: napari-curvilinear.write_fibers
      title: Save traced fibers
      python_name: napari_curvilinear.gui.files.fiber_writer:write_lines
    - id: napari-curvilinear.write_fibers_and_nodes
      title: Save traced fibers with their ends
      python_name: napari_curvilinear.gui.files.fiber_writer:write_lines_and_nodes
    - id: napari-curvilinear.vessel_enhancement
      title: Vessel enhancement
      python_name: napari_curvilinear.gui.vessels:VesselEnhancement
    - id: napari-curvilinear.curvature_flow
      title: Curvature flow
      python_name: napari_curvilinear.gui.curvature:CurvatureFlow
    - id: napari-curvilinear.basic_steps
      title: Basic steps
      python_name: napari_curvilinear.gui.basic_steps:BasicSteps
    - id: napari-curvilinear.object_shapes
      title: Object shapes
      python_name: napari_curvilinear.gui.object_shapes:ObjectShapes
    - id: napari-curvilinear.recipe
      title: Recipe
      python_name: napari_curvilinear.gui.recipe:RecipeWidget
    - id: napari-curvilinear.study
      title: Study
      python_name: napari_curvilinear.gui.study:StudyWidget
    - id: napari-curvilinear.sample_retina
      title: Retina sample
      python_name: napari_curvilinear.gui.files.samples:retina
    - id: napari-curvilinear.sample_broken_contours
      title: Broken contours sample
      python_name: napari_curvilinear.gui.files.samples:broken_contours
    - id: napari-curvilinear.sample_fiber_phantom
      title: Fiber phantom sample
      python_name: napari_curvilinear.gui.files.samples:fiber_phantom
    - id: napari-curvilinear.sample_fiber_mat
      title: Fiber mat sample
      python_name: napari_curvilinear.gui.files.samples:fiber_mat
    - id: napari-curvilinear.sample_filament_movie
      title: Filament movie sample
      python_name: napari_curvilinear.gui.files.samples:filament_movie
    - id: napari-curvilinear.sample_vessel_tree
      title: Vessel tree sample
      python_name: napari_curvilinear.gui.files.samples:vessel_tree
  widgets:
    - command: napari-curvilinear.vessel_enhancement
      display_name: Vessel enhancement
    - command: napari-curvilinear.fiber_graph
      display_name: Fiber graph
    - command: napari-curvilinear.tensor_field_viewer
      display_name: Tensor field viewer
    - command: napari-curvilinear.neighborhood_inspector
      display_name: Neighborhood inspector
    - command: napari-curvilinear.cocircular_filter
      display_name: Co-circular filter
    - command: napari-curvilinear.path_filter
      display_name: Path filter
    - command: napari-curvilinear.geodesic_filter
      display_name: Geodesic filter
    - command: napari-curvilinear.line_closing
      display_name: Line closing
    - command: napari-curvilinear.curvature_flow
      display_name: Curvature flow
    - command: napari-curvilinear.basic_steps
      display_name: Basic steps
    - command: napari-curvilinear.object_shapes
      display_name: Object shapes
    - command: napari-curvilinear.recipe
      display_name: Recipe
    - command: napari-curvilinear.study
      display_name: Study
  menus:
    napari/file/io_utilities:
      - command: napari-curvilinear.open_with_voxel_size
    napari/layers/segment:
      - command: napari-curvilinear.vessel_enhancement
    napari/layers/data:
      - command: napari-curvilinear.recipe
    napari/layers/measure:
      - command: napari-curvilinear.fiber_graph
      - command: napari-curvilinear.object_shapes
      - command: napari-curvilinear.study
    napari/layers/visualize:
      - command: napari-curvilinear.tensor_field_viewer
      - command: napari-curvilinear.neighborhood_inspector
    napari/layers/filter:
      - command: napari-curvilinear.cocircular_filter
      - command: napari-curvilinear.path_filter
      - command: napari-curvilinear.geodesic_filter
      - command: napari-curvilinear.line_closing
      - command: napari-curvilinear.curvature_flow
      - command: napari-curvilinear.basic_steps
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
    - command: napari-curvilinear.sample_fiber_mat
      key: fiber_mat
      display_name: Fiber mat (2D, simulated SEM)
    - command: napari-curvilinear.sample_filament_movie
      key: filament_movie
      display_name: Filament movie (2D and time)
    - command: napari-curvilinear.sample_vessel_tree
      key: vessel_tree
      display_name: Vessel tree (3D, simulated angiogram)
