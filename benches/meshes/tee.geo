// A dividing tee, in millimetres: gmsh -3 tee.geo
SetFactory("OpenCASCADE");
DefineConstant[h = 2.4];
Cylinder(1) = {-60, 0, 0, 180, 0, 0, 10};
Cylinder(2) = {0, 0, 0, 0, 100, 0, 7.5};
BooleanUnion(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
inlet() = Surface In BoundingBox{-61, -11, -11, -59, 11, 11};
run() = Surface In BoundingBox{119, -11, -11, 121, 11, 11};
branch() = Surface In BoundingBox{-11, 99, -11, 11, 101, 11};
wall() = Abs(Boundary{ Volume{3}; });
wall() -= {inlet(), run(), branch()};
Physical Surface("inlet") = inlet();
Physical Surface("run") = run();
Physical Surface("branch") = branch();
Physical Surface("wall") = wall();
Physical Volume("fluid") = {3};
Mesh.MeshSizeMin = h;
Mesh.MeshSizeMax = h;
