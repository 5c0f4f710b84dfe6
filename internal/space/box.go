// Package space has axis-aligned boxes.
package space

// A Box is the points x with Min[k] ≤ x[k] ≤ Max[k].
type Box struct{ Min, Max []float64 }
