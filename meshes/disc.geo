// The disc inscribed in the unit square, in unstructured triangles.
SetFactory("OpenCASCADE");
Disk(1) = {0.5, 0.5, 0, 0.5};
Mesh.MeshSizeMax = 0.025;
