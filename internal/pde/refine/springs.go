package refine

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/pde/mesh"
	"github.com/rbf/rbf/internal/space"
)

// A flow brings u from upstream. Where it springs from a point inside, as in the time
// to escape from a potential well, only diffusion against all of the flow fixes the
// level of u. That amplifies a residual by e to the Péclet number, as a Neumann inlet does.

const (
	// A streamline is followed in steps of this share of the domain, for four times its width.
	streamStep  = 1.0 / 64
	streamSteps = 256

	// stillSteps is the box that holds the last quarter of a line that has come to rest. Around
	// an eddy each step adds 1 to the square of the radius, which by then is 14 steps.
	stillSteps = 8
)

// hasSpring reports whether some of the flow through e comes from a spring.
func hasSpring(a *mesh.Assembler, e *mesh.Element) (bool, error) {
	const lines = 16
	r, varies := e.Samples, false
	for i := range r.Inside {
		varies = varies || !slices.Equal(r.Operator(i).Grad(a.Dim), r.Operator(0).Grad(a.Dim))
	}
	for i := 0; i < r.Inside && varies; i += 1 + r.Inside/lines {
		if found, err := springsFrom(a, r.At(i)); found || err != nil {
			return found, err
		}
	}
	return false, nil
}

// springsFrom follows the streamline through x upstream, and reports whether it comes to rest.
func springsFrom(a *mesh.Assembler, x []float64) (bool, error) {
	x = slices.Clone(x)
	op, upstream, end := make(field.Jet, field.JetSize(a.Dim, 2)), make([]float64, a.Dim), space.Empty(a.Dim)
	fastest := 0.0 // at the end, in steps per unit of time
	for step := range streamSteps {
		if err := a.Operator(op, x); err != nil {
			return false, err
		}
		floats.Scale(math.Copysign(1, -op.Hess(a.Dim)[0]), op)
		for k, b := range op.Grad(a.Dim) {
			upstream[k] = -b / (streamStep * a.Box.Span(k))
		}
		speed := num.Norm2(upstream)
		for k, v := range upstream {
			x[k] += v / speed * streamStep * a.Box.Span(k)
		}
		if speed == 0 || !slices.ContainsFunc(a.Pieces, func(p *geom.Piece) bool { return p.Contains(x) }) {
			return false, nil
		}
		if 4*step >= 3*streamSteps {
			end.Include(x)
			fastest = max(fastest, speed)
		}
	}
	for k := range x {
		if end.Span(k) > stillSteps*streamStep*a.Box.Span(k) {
			return false, nil
		}
	}
	// That speed is about the rate at which the flow spreads. Absorption as quick would fix the level.
	return op[0] < fastest, nil
}
