package refine

import (
	"slices"

	"github.com/rbf/rbf/internal/pde/mesh"
)

// longerTail is the factor from which one tail is far longer than another.
const longerTail = 4

// blame returns the pollution of each element, and a copy of u whose local errors say where to refine.
// An element that cannot follow u may block it, and so have no residual of its own. If the worst
// error is one that coefficients do not explain, the element with the longest tail answers for it too.
func blame(u *mesh.Solution) (*mesh.Solution, []float64) {
	pollution, blamed := pollutionOf(u), *u
	pollution[u.Worst] = 0 // so that something is always done
	worst, longest := u.Local[u.Worst], longestTail(u)
	if tail := u.Local[longest].Tail; worst.Missed() && tail > longerTail*worst.Tail {
		blamed.Local = slices.Clone(u.Local)
		blamed.Local[longest].Error = max(u.Local[longest].Error, min(worst.Counted(), algebraicExcess*tail))
		pollution[longest] = 0
	}
	return &blamed, pollution
}

// longestTail returns the element whose last coefficients count most.
func longestTail(u *mesh.Solution) (longest int) {
	for i, est := range u.Local {
		if est.Tail*est.Discount > u.Local[longest].Tail*u.Local[longest].Discount {
			longest = i
		}
	}
	return longest
}

// pollutionOf returns, for each element, the error that its neighbors' alone would
// cause in it. Least squares spreads a residual, which fades from one element
// to the next.
func pollutionOf(u *mesh.Solution) []float64 {
	const fade, sweeps = 0.15, 4
	pollution := make([]float64, len(u.Elements))
	for range sweeps {
		for _, f := range u.Faces {
			for _, i := range [2]int{f.Low, f.High} {
				j := f.Neighbor(i)
				pollution[i] = max(pollution[i], fade*max(u.Local[j].Error, pollution[j]))
				// Where errors are alike, the element that causes them has by far the longer tail.
				if longerTail*u.Local[i].Tail < u.Local[j].Tail {
					pollution[i] = max(pollution[i], u.Local[j].Error)
				}
			}
		}
	}
	// Along a line or a thin channel it does not fade, and shows as misfits on
	// faces and sides that an element's own coefficients do not explain.
	const spread = 10
	longest := &u.Local[longestTail(u)]
	for i, est := range u.Local {
		if est.Missed() && est.Equation.Error < est.Error/spread {
			pollution[i] = max(pollution[i], spread*longest.Tail*longest.Discount)
		}
	}
	// Neighbors that fail though they are far smaller may be bending to an element that cannot follow u at all.
	const outsized = 4
	for _, f := range u.Faces {
		for _, i := range [2]int{f.Low, f.High} {
			j := f.Neighbor(i)
			if u.Elements[i].Width() > outsized*u.Elements[j].Width() && u.Local[j].Error > u.Local[i].Error {
				pollution[i] = 0
			}
		}
	}
	return pollution
}
