package mesh

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/num"
)

// An Estimate is what one element shows of its error, in the units of u.
type Estimate struct {
	// From the coefficients:
	Tail  float64              // how much the last two orders contribute
	Decay float64              // the factor by which that falls with each order
	Along [cell.MaxDim]float64 // the last coefficients along each axis

	// From the residual:
	Peak                              // of any kind
	Side      int                     // the check at which that is, if on a side; else −1
	Walls     [cell.MaxDim][2]float64 // on the sides across each axis, low and high
	Equation  Peak                    // of the equation alone
	Misfit    float64                 // the largest at a point, which is less than Error if flux is lost
	Rounding  float64                 // the error that no refinement would remove
	Low, High float64                 // the range of u

	lost   Peak    // the error from flux that the integrals miss
	unseen float64 // the largest error at a feature that even the checks miss
	usual  float64 // the largest residual of the equation at the checks

	// Discount is the share of Error that reaches beyond the surroundings of singular points.
	Discount float64
}

// Counted returns the error that counts.
func (est *Estimate) Counted() float64 { return est.Error * est.Discount }

// unexplained is the factor by which a residual must exceed what is seen elsewhere, to be a feature of its own.
const unexplained = 30

// Missed reports whether the residual is far above what the coefficients
// explain, as at a feature that the samples do not see.
func (est *Estimate) Missed() bool {
	return est.Error > unexplained*est.Tail || est.Error <= est.unseen && est.Error > 0
}

// Scale makes est that of a multiple of u.
func (est *Estimate) Scale(factor float64) {
	for _, size := range []*float64{
		&est.Tail, &est.Error, &est.Equation.Error, &est.Misfit, &est.unseen, &est.Rounding, &est.Low, &est.High,
	} {
		*size *= factor
	}
	for k := range est.Walls {
		floats.Scale(factor, est.Walls[k][:])
	}
	floats.Scale(factor, est.Along[:])
}

// A Peak is the largest of some errors, and its place.
type Peak struct {
	Error float64
	At    []float64
}

// note counts an error at x, and reports whether it is the largest. NaN is.
func (p *Peak) note(size float64, x []float64) bool {
	if size <= p.Error && p.At != nil || math.IsNaN(p.Error) {
		return false
	}
	*p = Peak{size, x}
	return true
}

// readCoefficients sets the first group of fields. In a cut element the
// coefficients themselves say little, so it takes R·coef: entry j of that is
// what function j adds to the rows beyond the functions before it.
func (est *Estimate) readCoefficients(e *Element, coef []float64) {
	modes, p := e.Basis().Modes, e.Order
	y, below := slices.Clone(coef), e.Basis().Below
	e.Basis().ToColumns(y)
	e.leaf.r.Multiply(y, slices.Clone(y), len(y))
	coef = coef[e.Basis().Singular:]
	// Two orders at a time, since a symmetric function lacks every other one.
	band := func(top int) float64 { return num.Norm2(y[below[max(top-2, 0)]:below[top]]) }
	gap := min(4, max(p-4, 1))
	est.Tail = band(p) / math.Sqrt(float64(e.leaf.rows)) / e.leaf.stiffness
	est.Decay = math.Pow(num.Relative(band(p-gap), band(p)), 1/float64(gap))
	for j := modes.Below(p - 2); j < len(coef); j++ {
		for k := range e.Dim() {
			if 3*modes.Index(j, k) >= 2*p-3 {
				est.Along[k] = max(est.Along[k], math.Abs(coef[j]))
			}
		}
	}
}
