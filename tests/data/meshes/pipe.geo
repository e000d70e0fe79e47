// A short pipe of radius 1 along (1, 2, 2) / 3, whose inlet has its centre at the origin.
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 0.5, 1, 1, 1};
Physical Surface("wall") = {1};
Physical Surface("outlet") = {2};
Physical Surface("inlet") = {3};
Physical Volume("fluid") = {1};
Mesh.MeshSizeMin = 0.6;
Mesh.MeshSizeMax = 0.6;
