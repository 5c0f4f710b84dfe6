// Package edge locates the jumps, kinks and other singular points of a function
// of one variable, to rounding, and measures how rough a function is near a point.
//
// It takes high differences in a window of equispaced points, keeps the stencil
// of the largest, halves the spacing there, and repeats. With each halving the
// difference of a smooth function falls 2⁸ times, and that of |x|ᵅ only 2ᵅ times.
package edge

import (
	"math"
	"strconv"

	"github.com/rbf/rbf/internal/num"
)

const (
	order = 8 // of the differences

	// Window is the number of steps that a window spans.
	Window = 2 * order

	// smoothFall is the fall in one halving from which f counts as smooth. It
	// leaves room under 2⁸ for waves, and sees singular points up to |x|⁵.
	smoothFall = 40

	// misfitPerRoughness bounds the misfit that a singular point causes in a
	// fit, over its roughness at the fit's spacing. It is largest at an end,
	// which has the weight 2⁻⁸ in its one stencil.
	misfitPerRoughness = 300

	// leastDecline is how far the roughness must fall slowly to tell a kink
	// from the rounding errors in f.
	leastDecline = 300

	// jumpDominance is how much a jump exceeds the other steps of its stencil
	// together. A square root has a third of its rise in the first step.
	jumpDominance = 4
)

// A Line is a function on an interval.
type Line struct {
	F      func(x float64) float64 // called only in [Lo, Hi]
	Lo, Hi float64
	Size   float64 // the magnitude of F, whose rounding hides what is smaller
	Grain  float64 // the finest spacing, where float64 has finer ones
}

// An Edge is the roughest place that a zoom has found.
type Edge struct {
	Singular bool
	Jump     bool // it is as rough at the finest spacing as at any
	// At is the first float64 after a jump. At other singular points it is
	// the end of the line or the shortest decimal that is within the Slack.
	At, Slack float64
}

// A window holds equispaced samples.
type window struct {
	x, y [Window + 1]float64
	step float64
}

// sample returns the window around x, moved to fit the line. Its step is
// rounded down to a power of two, which keeps its points exact.
func (l *Line) sample(x, step float64) (w window) {
	_, exp := math.Frexp(min(step, (l.Hi-l.Lo)/Window))
	w.step = math.Ldexp(0.5, exp)
	anchor, index := x, order
	switch {
	case x-order*w.step <= l.Lo:
		anchor, index = l.Lo, 0
	case x+order*w.step >= l.Hi:
		anchor, index = l.Hi, Window
	}
	for i := range w.x {
		w.x[i] = min(max(anchor+float64(i-index)*w.step, l.Lo), l.Hi)
		w.y[i] = l.F(w.x[i])
	}
	return w
}

// halve spreads the stencil that starts at index first over the whole window.
func (l *Line) halve(w *window, first int) {
	old := *w
	w.step /= 2
	for i := range order + 1 {
		w.x[2*i], w.y[2*i] = old.x[first+i], old.y[first+i]
	}
	for i := 1; i < Window; i += 2 {
		w.x[i] = w.x[i-1] + (w.x[i+1]-w.x[i-1])/2
		w.y[i] = l.F(w.x[i])
	}
}

// roughest overwrites y, and returns its largest difference of an order, and where that stencil starts.
func roughest(y []float64, order int) (first int, roughness float64) {
	return num.Largest(differences(y, order))
}

// differences overwrites y with its differences of an order, scaled so that the shortest wave passes unchanged.
func differences(y []float64, order int) []float64 {
	for range order {
		for i := range len(y) - 1 {
			y[i] = y[i+1]/2 - y[i]/2
		}
		y = y[:len(y)-1]
	}
	return y
}

// Roughness returns the largest divided difference around x, scaled like those
// of a zoom with that step. Its points are uneven, because at even ones the
// rounding errors in f can repeat, and pass for smooth.
func (l *Line) Roughness(x, step float64) float64 {
	roughness, _ := l.Noise(x, step)
	return roughness
}

// Noise is Roughness, and reports too whether both halves of the window are
// rough, which one jump cannot make them.
func (l *Line) Noise(x, step float64) (roughness float64, throughout bool) {
	const leastGrains = 4 // keep the points distinct
	step = min(step, (l.Hi-l.Lo)/(Window+1))
	first := min(max(x-order*step, l.Lo), l.Hi-(Window+1)*step)
	if step < leastGrains*l.grainAt(first, first+(Window+1)*step) {
		return 0, false
	}
	var t, y, shortest [Window + 1]float64
	for i := range t {
		_, jitter := math.Modf(float64(i*i) * math.Phi)
		at := max(first+(float64(i)+jitter/2)*step, l.Lo)
		t[i], y[i], shortest[i] = (at-first)/step, l.F(at), float64(1-i%2*2)
	}
	for m := 1; m <= order; m++ {
		for i := range len(t) - m {
			y[i] = (y[i+1]/4 - y[i]/4) / (t[i+m] - t[i])
			shortest[i] = (shortest[i+1]/4 - shortest[i]/4) / (t[i+m] - t[i])
		}
	}
	for i := range len(t) - order {
		y[i] = math.Abs(y[i] / shortest[i])
		roughness = max(roughness, y[i])
	}
	const faintest = 1e-3 // of the largest: a jump at the end of a stencil has a hundredth
	return roughness, min(y[0], y[order]) > faintest*roughness
}

// Zoom looks for a singular point within 8 steps of x that would explain the
// misfit of a fit with that spacing. Noise is singular everywhere.
func (l *Line) Zoom(x, step, misfit float64) Edge {
	if l.Hi-l.Lo < Window*l.grainAt(l.Lo, l.Hi) {
		return Edge{}
	}
	w := l.sample(x, max(step, l.grainAt(x, x)))
	negligible := misfit / misfitPerRoughness
	var before, peak float64 // the last roughness, and the largest since it fell quickly
	for {
		y := w.y
		_, size := num.Largest(y[:])
		first, roughness := roughest(y[:], order)
		negligible = max(negligible, roughness/misfitPerRoughness)
		if before >= smoothFall*roughness {
			if roughness <= negligible {
				return Edge{}
			}
			peak = 0
		}
		before, peak = roughness, max(peak, roughness)
		underRounding := roughness <= num.Epsilon*max(size, l.Size/4)
		if !underRounding && w.step >= 2*l.grainAt(w.x[first], w.x[first+order]) {
			l.halve(&w, first)
			continue
		}
		if peak < leastDecline*roughness && (underRounding || roughness < negligible) {
			return Edge{}
		}
		e := l.place(w.x[first:][:order+1], w.y[first:][:order+1], underRounding)
		e.Singular, e.Jump = true, !underRounding && roughness > peak/jumpDominance
		return e
	}
}

// grainAt returns the finest spacing that suits all of [a, b].
func (l *Line) grainAt(a, b float64) float64 {
	reach := max(math.Abs(a), math.Abs(b))
	return max(reach-math.Nextafter(reach, 0), l.Grain, math.SmallestNonzeroFloat64)
}

// place returns the edge within the last stencil.
func (l *Line) place(x, y []float64, continuous bool) Edge {
	var steps [order]float64
	total := 0.0
	for i := range steps {
		steps[i] = y[i+1]/2 - y[i]/2
		total += math.Abs(steps[i])
	}
	i, rise := num.Largest(steps[:])
	slack := x[order] - x[0]
	switch {
	case !continuous && rise > jumpDominance*(total-rise):
		_, after := num.Bisect(x[i], x[i+1], l.Grain, func(mid float64) bool {
			v := l.F(mid)
			return math.Abs(v-y[i]) < math.Abs(v-y[i+1])
		})
		return Edge{At: after, Slack: slack}
	case x[0] == l.Lo:
		return Edge{At: l.Lo, Slack: slack}
	case x[order] == l.Hi:
		return Edge{At: l.Hi, Slack: slack}
	}
	return Edge{At: Shortest(x[order/4], x[order-order/4]), Slack: slack}
}

// Shortest returns the number in [a, b] with the fewest decimal digits.
func Shortest(a, b float64) float64 {
	if a <= 0 && b >= 0 {
		return 0
	}
	mid := a + (b-a)/2
	for digits := range 16 {
		// FormatFloat's output always parses, to an infinity at worst.
		x, _ := strconv.ParseFloat(strconv.FormatFloat(mid, 'e', digits, 64), 64)
		if a <= x && x <= b {
			return x
		}
	}
	return mid
}

// Grain returns the finest spacing worth having on an interval of that width.
// At 2⁻²⁰⁰ of it even x^0.2 has fallen to 1e-12, and second derivatives do not
// yet overflow.
func Grain(width float64) float64 { return max(0x1p-200*width, 0x1p-1000) }

// Locate returns the strongest singular point of f in [a, b], which may be an
// end. It calls f some 100 times if f is smooth, and 500 times if not. A weak
// one may hide behind waves or a steep slope until the interval is shorter.
func Locate(f func(x float64) float64, a, b float64) (at float64, found bool) {
	const steps = 4 * Window // so that the first look takes 65 calls
	var y [steps + 1]float64
	step := (b - a) / steps
	for i := range steps {
		y[i] = f(a + float64(i)*step)
	}
	y[steps] = f(b)
	_, size := num.Largest(y[:])
	first, roughness := roughest(y[:], order)
	l := Line{F: f, Lo: a, Hi: b, Size: size, Grain: Grain(b - a)}
	e := l.Zoom(a+float64(first+order/2)*step, step, roughness)
	return e.At, e.Singular
}
