// Package csg is constructive solid geometry in any dimension.
//
// A [Solid] is some intervals, a box, a ball, a level set, a plane outline, or a
// combination of two solids. Each can emit points of its boundary. In three
// dimensions a solid also has [Chords] along an axis, and walls, between whose
// [CriticalPlaces] those chords vary smoothly.
package csg
