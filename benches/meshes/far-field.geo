// A disc, or with dim = 3 a ball, of diameter 1 in a box 60 wide. Cells are h wide on it, and grow in proportion to the
// distance: gmsh -2 -setnumber h 0.01 far-field.geo
SetFactory("OpenCASCADE");
DefineConstant[h = 0.01, dim = 2];
If (dim == 2)
  Rectangle(1) = {-20, -30, 0, 60, 60};
  Disk(2) = {0, 0, 0, 0.5};
  BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
  body() = Curve In BoundingBox{-1, -1, -1, 1, 1, 1};
  out() = Curve In BoundingBox{39, -31, -31, 41, 31, 31};
  far() = Abs(Boundary{ Surface{3}; });
  far() -= {body(), out()};
  Physical Curve("body") = body();
  Physical Curve("outlet") = out();
  Physical Curve("far") = far();
  Physical Surface("fluid") = {3};
Else
  Box(1) = {-20, -30, -30, 60, 60, 60};
  Sphere(2) = {0, 0, 0, 0.5};
  BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
  body() = Surface In BoundingBox{-1, -1, -1, 1, 1, 1};
  out() = Surface In BoundingBox{39, -31, -31, 41, 31, 31};
  far() = Abs(Boundary{ Volume{3}; });
  far() -= {body(), out()};
  Physical Surface("body") = body();
  Physical Surface("outlet") = out();
  Physical Surface("far") = far();
  Physical Volume("fluid") = {3};
EndIf
Field[1] = MathEval;
Field[1].F = Sprintf("2*%g*Sqrt(x^2 + y^2 + z^2)", h);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;
Mesh.MeshSizeMin = h;
