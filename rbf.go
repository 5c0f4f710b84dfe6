package rbf

import (
	"context"
	"math"
	"runtime"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
)

// An Approximator holds the settings of a fit. The zero value chooses
// everything, and is what most programs want. It is safe for concurrent use.
//
// N, T and ε are stated for the domain with its bounding box mapped onto
// [-1,1]^d, so they do not depend on units or origin.
type Approximator struct {
	// Kernel is the radial function. Nil means Gaussian{}.
	Kernel Kernel

	// N sets the resolution: centers lie T/N apart, 2N+1 across. With 0,
	// Fit and Solve refine until Tol is met, and FitData chooses from the
	// data. Any other N gives one fit, whose accuracy is in Report.Error.
	N int

	// T ≥ 1 bounds the centers to [-T,T]^d; those far from the domain are
	// left out. 0 means a margin that suits N and Tol, or 1.5 if Scaling is set.
	T float64

	// Tau is the regularization threshold τ, relative to the largest
	// singular value. 0 means 1e-14.
	Tau float64

	// Oversampling ≥ 1 is the number of samples per center. 0 means 2.
	Oversampling float64

	// Scaling gives ε from N. Nil means c·N with the optimal c for the
	// kernel and lattice.
	Scaling Scaling

	// Solver is the least squares method.
	Solver Solver

	// Tol is the maximum error, relative to max|f|, sought when N is 0.
	// 0 means 1e-12 in 1-D, 1e-10 in 2-D and 1e-6 above.
	Tol float64

	// Smoothing fixes how much FitData smooths when N is 0. It is the standard
	// deviation of the noise in a value of weight 1, in the values' units:
	// larger is smoother, and tiny nearly interpolates. 0 means estimated.
	Smoothing float64

	// Centers, a row each in the user's coordinates, replaces the lattice.
	// There is then one fit and no search. If N is 0, the N and T that
	// determine ε come from the centers' mean spacing and their extent.
	Centers mat.Matrix

	// MaxMemory limits the bytes that a call may need. Larger work is
	// refused with ErrTooLarge before it starts, and a search ends there
	// with ErrNotConverged, or sooner if its fits would take many minutes.
	// 0 means 4 GiB, or 1 GiB on 32-bit systems.
	MaxMemory int64

	// Workers limits the goroutines of a fit and of its model's EvalAll.
	// Results do not depend on it. 0 means GOMAXPROCS.
	Workers int

	// Progress, if set, is called on the calling goroutine as work advances.
	Progress func(Progress)
}

// Progress describes work under way.
type Progress struct {
	Stage    string  // what is being done, such as "sampling", "factoring" or "checked"
	Fraction float64 // how much of this stage is done, from 0 to 1
	N        int
	Centers  int
	Error    float64 // the latest Report.Error; +Inf before there is one
}

// Approximate fits f on [a, b] with every default: to a maximum error of 1e-12
// relative to max|f|. See [Approximator.Fit].
func Approximate(f func(float64) float64, a, b float64) (*Model, error) {
	if f == nil {
		return nil, errs.Errorf(ErrInvalid, "f is nil")
	}
	return Approximator{}.Fit(context.Background(), Interval{a, b}, func(x []float64) float64 { return f(x[0]) })
}

// Fit approximates f on d. It calls f on the calling goroutine, and only at
// points of the closed domain. The slice that f gets is reused for its next call.
//
// If N is 0 and Tol cannot be met, Fit returns its best model together with
// [ErrNotConverged]; the message says what was reached and what would help.
func (a Approximator) Fit(ctx context.Context, d Domain, f func(x []float64) float64) (*Model, error) {
	if f == nil {
		return nil, errs.Errorf(ErrInvalid, "f is nil")
	}
	s, r, err := a.settingsOn(ctx, d)
	if err != nil {
		return nil, err
	}
	return s.run(ctx, &function{region: r, f: f})
}

// settings is a validated Approximator with its defaults filled in, for one call.
type settings struct {
	Approximator
	dim    int
	box    space.Box // around the domain or the data
	kernel field.Kernel
	cutoff float64  // of the kernel, at Tau
	status Progress // as last reported
	held   float64  // bytes that kept factors take
}

func (a Approximator) settingsOn(ctx context.Context, d Domain) (*settings, *geom.Region, error) {
	r, err := newRegion(ctx, d)
	if err != nil {
		return nil, nil, err
	}
	s, err := a.settings(len(r.Bounds().Min))
	if err == nil {
		s.box = r.Bounds()
	}
	return s, r, err
}

func (a Approximator) settings(dim int) (*settings, error) {
	for _, c := range []struct {
		name  string
		value any
		ok    bool
		want  string
	}{
		{"N", a.N, a.N >= 0, "positive"},
		{"T", a.T, a.T == 0 || a.T >= 1 && num.Finite(a.T), "finite and at least 1"},
		{"Tau", a.Tau, a.Tau == 0 || a.Tau >= 1e-30 && a.Tau < 1, "at least 1e-30 and under 1"},
		{"Oversampling", a.Oversampling, a.Oversampling == 0 || a.Oversampling >= 1 && num.Finite(a.Oversampling), "finite and at least 1"},
		{"Solver", a.Solver, a.Solver >= Auto && a.Solver <= DampedQR, "TSVD or DampedQR"},
		{"Tol", a.Tol, a.Tol >= 0 && a.Tol < 1, "between 0 and 1"},
		{"Smoothing", a.Smoothing, a.Smoothing >= 0 && num.Finite(a.Smoothing), "finite and positive"},
		{"MaxMemory", a.MaxMemory, a.MaxMemory >= 0, "positive"},
		{"Workers", a.Workers, a.Workers >= 0, "positive"},
	} {
		if !c.ok {
			return nil, errs.Errorf(ErrInvalid, "%s is %v; it must be %s, or 0 for the default", c.name, c.value, c.want)
		}
	}
	s := &settings{Approximator: a, dim: dim, status: Progress{Error: math.Inf(1)}}
	s.kernel = fieldKernel(a.Kernel)
	s.Kernel = publicKernel(s.kernel)
	if dense, ok := a.Centers.(*mat.Dense); ok && dense == nil {
		s.Centers = nil
	}
	orDefault(&s.Tau, defaultTau)
	orDefault(&s.Oversampling, defaultOversampling)
	orDefault(&s.Tol, defaultTol(dim))
	orDefault(&s.MaxMemory, defaultMaxMemory)
	if s.Scaling != nil {
		orDefault(&s.T, paperT)
	}
	s.cutoff = s.kernel.Cutoff(s.Tau)
	return s, nil
}

// newModel returns the model scale·f of the call's domain or data.
func (s *settings) newModel(f field.Field, scale float64) *Model {
	return newModel(s.box, f, scale, s.Workers)
}

func orDefault[T comparable](p *T, value T) {
	if *p == *new(T) {
		*p = value
	}
}

func workerCount(limit int) int {
	if procs := runtime.GOMAXPROCS(0); limit == 0 || limit > procs {
		return procs
	}
	return limit
}

// progress reports a stage. It must be called on the calling goroutine.
func (s *settings) progress(stage string, fraction float64) {
	if s.Progress != nil {
		s.status.Stage, s.status.Fraction = stage, fraction
		s.Progress(s.status)
	}
}

// The kinds of error that the package returns, for use with [errors.Is].
// A cancelled call returns its context's error instead.
var (
	// ErrInvalid marks settings, domains, data, problems and saved models
	// that make no sense.
	ErrInvalid = errs.Invalid

	// ErrNotFinite marks a NaN or an infinity among the user's values.
	ErrNotFinite = errs.NotFinite

	// ErrTooLarge marks work that would exceed Approximator.MaxMemory, and
	// boundaries and integrals that would need too many points.
	ErrTooLarge = errs.TooLarge

	// ErrNotConverged marks a search that did not reach Approximator.Tol.
	// It is the only error that comes with a model: the best one found.
	ErrNotConverged = errs.NotConverged
)
