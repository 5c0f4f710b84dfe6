// Package calculus finds the roots and the global minimum of a piecewise smooth function.
//
// For roots it takes the Chebyshev series on each of a row of panels. The
// coefficients prove that the function keeps its sign there, or is monotone, or
// is flat; otherwise the panel is halved. Between the ends of such panels the
// signs tell all, and bisection does the rest.
//
// For a minimum, in one to three dimensions, it samples each part of a region
// several times as finely as the function varies there. Every local minimum of
// the samples that could hide a lower value than the best so far is then polished:
// by Newton's method within the part's box, or along the region's boundary by
// Nelder and Mead's.
//
// A [Support] tells whether a region lies where the function means something.
package calculus
