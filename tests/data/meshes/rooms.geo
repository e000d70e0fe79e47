// Two unit squares side by side, of opposite orientation, with an interior group and groups that overlap.
Point(1) = {0, 0, 0, 2}; Point(2) = {1, 0, 0, 2}; Point(3) = {2, 0, 0, 2};
Point(4) = {2, 1, 0, 2}; Point(5) = {1, 1, 0, 2}; Point(6) = {0, 1, 0, 2};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 6}; Line(6) = {6, 1};
Line(7) = {2, 5};
Transfinite Curve{6} = 3;
Curve Loop(1) = {1, 7, 5, 6};    Plane Surface(1) = {1};
Curve Loop(2) = {7, -4, -3, -2}; Plane Surface(2) = {2};
Physical Point("corner", 1) = {1};
Physical Curve("inlet", 1) = {6};
Physical Curve("side walls", 2) = {1, 2, -4, -5};
Physical Curve(3) = {1, 2};
Physical Curve("door", 4) = {7};
Physical Surface("west", 1) = {1};
Physical Surface("east", 2) = {2};
Physical Surface("both", 3) = {1, 2};
