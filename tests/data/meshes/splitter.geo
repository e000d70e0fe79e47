// A channel of 8 x 2, with a plate of no thickness along its middle. With -3 it has a depth of 1/2.
DefineConstant[deep = 0];
h = 0.5;
Point(1) = {0, -1, 0, h}; Point(2) = {8, -1, 0, h}; Point(3) = {8, 1, 0, h}; Point(4) = {0, 1, 0, h};
Point(5) = {1, 0, 0, h}; Point(6) = {7, 0, 0, h}; Point(7) = {0, 0, 0, h}; Point(8) = {8, 0, 0, h};
Line(1) = {1, 2}; Line(2) = {2, 8}; Line(3) = {8, 3}; Line(4) = {3, 4}; Line(5) = {4, 7}; Line(6) = {7, 1};
Line(7) = {7, 5}; Line(8) = {5, 6}; Line(9) = {6, 8};
Curve Loop(1) = {1, 2, -9, -8, -7, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {7, 8, 9, 3, 4, 5}; Plane Surface(2) = {2};
If (deep)
  low[] = Extrude {0, 0, 0.5} { Surface{1}; Layers{1}; Recombine; };
  high[] = Extrude {0, 0, 0.5} { Surface{2}; Layers{1}; Recombine; };
  Physical Surface("inlet") = {low[7], high[7]}; Physical Surface("outlet") = {low[3], high[5]};
  Physical Surface("walls") = {low[2], high[6]}; Physical Surface("plate") = {low[5]};
  Physical Surface("sides") = {1, 2, low[0], high[0]}; Physical Volume("fluid") = {low[1], high[1]};
Else
  Physical Curve("inlet") = {5, 6}; Physical Curve("outlet") = {2, 3}; Physical Curve("walls") = {1, 4};
  Physical Curve("plate") = {8}; Physical Surface("fluid") = {1, 2};
EndIf
