// A quarter of the ring between radii 1 and 1.05, in quadrilaterals that are thin beside their bulge.
DefineConstant[layers = 1];
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1.05, 0, 0}; Point(4) = {0, 1.05, 0}; Point(5) = {0, 1, 0};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{1, 3} = layers + 1; Transfinite Curve{2, 4} = 4;
Transfinite Surface{1}; Recombine Surface{1};
Physical Curve("inner", 1) = {4};
Physical Curve("outer", 2) = {2};
Physical Curve("start", 3) = {1};
Physical Curve("end", 4) = {3};
Physical Surface("fluid", 5) = {1};
