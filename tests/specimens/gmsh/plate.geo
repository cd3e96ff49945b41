// One mesh, off the plane z = 0 and with a stray point, saved by Gmsh 4.8.4 in every flavour:
//   gmsh -2 plate.geo -format {msh22,msh41} [-bin] [-setnumber groups 1 [-save_all]]
DefineConstant[groups = 0];
Point(1) = {0, 0, 2, 0.3}; Point(2) = {1, 0, 2, 0.3}; Point(3) = {1, 1, 2, 0.3};
Point(4) = {0, 1, 2, 0.3}; Point(5) = {3, 3, 3, 0.3};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
If (groups)
  Physical Curve("wall") = {1, 2};
  Physical Surface("plate") = {1};
  Physical Surface("again") = {1};
EndIf
