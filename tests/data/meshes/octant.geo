// An eighth of the unit ball.
Point(1) = {0, 0, 0, 1}; Point(2) = {1, 0, 0, 1}; Point(3) = {0, 1, 0, 1}; Point(4) = {0, 0, 1, 1};
Line(1) = {1, 2}; Line(2) = {1, 3}; Line(3) = {1, 4};
Circle(4) = {2, 1, 3}; Circle(5) = {3, 1, 4}; Circle(6) = {4, 1, 2};
Transfinite Curve{1:3} = 2; Transfinite Curve{4:6} = 3;
Curve Loop(1) = {1, 4, -2}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 5, -3}; Plane Surface(2) = {2};
Curve Loop(3) = {3, 6, -1}; Plane Surface(3) = {3};
Curve Loop(4) = {4:6};      Surface(4) = {4} In Sphere {1};
Surface Loop(1) = {1:4}; Volume(1) = {1};
Physical Surface("dome", 1) = {4};
Physical Surface("planes", 2) = {1:3};
Physical Volume("fluid", 3) = {1};
