// Lid-driven cavity: the unit square, graded towards the walls and the singular corners of the lid.
// gmsh -2 cavity.geo
corner = 0.015; wall = 0.056; middle = 0.125;
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1, 1, 0}; Point(4) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Field[1] = MathEval;
Field[1].F = Sprintf("%g + %g * 16 * x * (1 - x) * y * (1 - y)", wall, middle - wall);
Field[2] = MathEval;
Field[2].F = Sprintf("%g + 0.25 * Sqrt((0.5 - Abs(x - 0.5))^2 + (1 - y)^2)", corner);
Field[3] = Min;
Field[3].FieldsList = {1, 2};
Background Field = 3;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Curve("lid", 1) = {3};
Physical Curve("walls", 2) = {1, 2, 4};
Physical Surface("fluid", 3) = {1};
