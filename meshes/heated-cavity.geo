// The unit square, graded towards its walls, and most towards the two that are heated and cooled.
// gmsh -2 heated-cavity.geo
DefineConstant[across = 6, up = 4, side = 0.12, end = 0.3];
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1, 1, 0}; Point(4) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Transfinite Curve{1, 3} = across + 1 Using Bump side;
Transfinite Curve{2, 4} = up + 1 Using Bump end;
Transfinite Surface{1} Alternate;

Physical Curve("hot", 1) = {4};
Physical Curve("cold", 2) = {2};
Physical Curve("insulated", 3) = {1, 3};
Physical Surface("fluid", 4) = {1};
