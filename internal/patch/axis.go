package patch

import (
	"math"

	"github.com/rbf/rbf/internal/field"
)

// An AxisKind is the function g that an [AxisMap] applies to a coordinate.
// Its values are saved.
type AxisKind int

// The kinds of axis. A periodic coordinate is a point of a circle, and so has
// one map of each of the last two kinds.
const (
	Linear      AxisKind = iota // x
	Logarithmic                 // asinh(x/Unit), which well above Unit is log x and a constant
	Cosine                      // cos(2πx/Unit)
	Sine                        // sin(2πx/Unit)
)

// An AxisMap takes a point x to (g(x[From]) − Shift)/(2·Half), without
// overflow. A Half of 0 marks a coordinate that never varied, and takes it to 0.
type AxisMap struct {
	From        int
	Kind        AxisKind
	Unit        float64
	Shift, Half float64
}

// farthest limits a mapped coordinate, so that its square stays finite.
const farthest = 1e50

// To returns the coordinate that a gives to the point x.
func (a AxisMap) To(x []float64) float64 {
	return min(max(a.over(a.Warp(x[a.From])/2-a.Shift/2), -farthest), farthest)
}

func (a AxisMap) over(v float64) float64 {
	if a.Half == 0 {
		return 0
	}
	return v / a.Half
}

// Warp returns g(x).
func (a AxisMap) Warp(x float64) float64 {
	switch a.Kind {
	case Logarithmic:
		return math.Asinh(min(max(x/a.Unit, -math.MaxFloat64), math.MaxFloat64))
	case Cosine:
		return math.Cos(a.angle(x))
	case Sine:
		return math.Sin(a.angle(x))
	}
	return x
}

// angle is the same for any two x that are whole periods apart.
func (a AxisMap) angle(x float64) float64 {
	turn := math.Mod(x, a.Unit)
	if turn < 0 {
		turn += a.Unit
	}
	return 2 * math.Pi * (turn / a.Unit)
}

// slopes returns g′(x) and g″(x).
func (a AxisMap) slopes(x float64) (first, second float64) {
	switch a.Kind {
	case Logarithmic:
		first = 1 / math.Hypot(x, a.Unit)
		return first, -x * first * first * first
	case Cosine, Sine:
		sin, cos := math.Sincos(a.angle(x))
		if a.Kind == Cosine {
			sin, cos = cos, -sin
		}
		rate := 2 * math.Pi / a.Unit
		return rate * cos, -rate * rate * sin
	}
	return 1, 0
}

// lengths returns, in the units of x, the shortest length that a maps to one
// of du, and the length that it maps to [lo, hi].
func (a AxisMap) lengths(du, lo, hi float64) (step, span float64) {
	step = 2 * du * a.Half
	switch a.Kind {
	case Logarithmic:
		return step * a.Unit, a.Unit * (math.Sinh(a.Shift+2*hi*a.Half) - math.Sinh(a.Shift+2*lo*a.Half))
	case Cosine, Sine:
		return step * a.Unit / (2 * math.Pi), a.Unit
	}
	return step, 2 * (hi - lo) * a.Half
}

// pullBack adds to out the derivatives by x of a function whose derivatives by
// the mapped coordinates are in.
func pullBack(out, in field.Jet, axes []AxisMap, x []float64, w *field.Scratch) {
	out[0] += in[0]
	d, mapped, order := len(x), len(axes), out.Order(len(x))
	if order == 0 {
		return
	}
	first, second := w.Take(mapped), w.Take(mapped)
	for k, a := range axes {
		first[k], second[k] = a.slopes(x[a.From])
	}
	for k, a := range axes {
		slope := a.over(in.Grad(mapped)[k] / 2)
		out.Grad(d)[a.From] += slope * first[k]
		if order == 1 {
			continue
		}
		row := out.Hess(d)[a.From*d:]
		if a.Kind != Linear {
			row[a.From] += slope * second[k]
		}
		for l, b := range axes {
			row[b.From] += b.over(a.over(in.Hess(mapped)[k*mapped+l]/4)) * first[k] * first[l]
		}
	}
}
