// A sixth of a pipe of radius 1 and length 1 about the z axis, with a side that is a turned copy of the other.
h = 0.5;
Point(1) = {0, 0, 0, h}; Point(2) = {1, 0, 0, h};
Line(1) = {1, 2};
side[] = Extrude {0, 0, 1} { Curve{1}; Layers{2}; Recombine; };
swept[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 3} { Surface{side[1]}; Layers{3}; Recombine; };
Physical Surface("first") = {side[1]}; Physical Surface("second") = {swept[0]};
Physical Surface("bottom") = {swept[2]}; Physical Surface("wall") = {swept[3]}; Physical Surface("top") = {swept[4]};
Physical Volume("fluid") = {swept[1]};
