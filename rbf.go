package rbf

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/space"
)

// An Approximator holds the settings of a fit. The zero value chooses
// everything; with Solver set to [Adaptive] it does so in the quickest way,
// for functions and PDEs. It is safe for concurrent use.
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

	// PeakWidth is the w of the narrowest lone peak exp(−r²/w²) that must not be
	// overlooked, in a function or in the data of a PDE in cells, as a share of
	// the domain's width. A pulse with sharp edges must be ten times as wide.
	// 0 means 1/10,000 in 1-D, 1/500 in 2-D and 1/40 above, for which Fit calls
	// f at up to 2,000 further points in 1-D and 8,000 otherwise. Twice the
	// width takes 1/2ᵈ as many, and 1 takes none: that suits an f that is
	// expensive and known to have no such peak.
	PeakWidth float64

	// Smoothing fixes how much FitData smooths when N is 0. It is the standard
	// deviation of the noise in a value of weight 1, in the values' units:
	// larger is smoother, and a tiny one interpolates. The model then comes
	// within a few of them of every reading, outliers too. 0 means estimated.
	// With N or Centers given there is no smoothing, and it is ignored.
	Smoothing float64

	// KeepOutliers makes FitData follow the readings that it would otherwise
	// distrust, and list in [Model.Outliers].
	KeepOutliers bool

	// Periods gives the period of each axis, such as 360 for longitude, or 0
	// for an axis that has none. Nil means that none has.
	// Only FitData with N = 0 accepts it.
	Periods []float64

	// Range limits the model's values: &Interval{0, math.Inf(1)} suits
	// rainfall. Where a fit would leave it, the model is flat at its end.
	// Nil means no limits. Only FitData with N = 0 accepts it.
	Range *Interval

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

	// Best is the model that the call would return if it gave up now, or nil.
	// Keep it to have something to show for a call that meets its deadline.
	Best *Model `json:"-"` // a log of progress would otherwise hold every model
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
// With the default Solver it tries one lattice first, and then cells as the
// function [Fit] does.
func (a Approximator) Fit(ctx context.Context, d Domain, f func(x []float64) float64) (*Model, error) {
	if f == nil {
		return nil, errs.Errorf(ErrInvalid, "f is nil")
	}
	c, r, err := a.forDomain(ctx, d)
	if err != nil {
		return nil, err
	}
	return c.fitFunction(ctx, r, f)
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
	// It is the only error that can come with a model: the best one found.
	ErrNotConverged = errs.NotConverged
)

// A config is a validated Approximator with its defaults filled in, for one
// domain or set of points. It is immutable. MaxMemory, Workers and Progress
// take effect through a budget.
type config struct {
	Approximator
	dim    int
	box    space.Box // around the domain or the data
	origin origin    // of its models
	kernel field.Kernel
	cutoff float64 // of the kernel, at Tau
}

// forDomain validates a and d.
func (a Approximator) forDomain(ctx context.Context, d Domain) (*config, *geom.Region, error) {
	r, err := newRegion(ctx, d)
	if err != nil {
		return nil, nil, err
	}
	c, err := a.configure(len(r.Bounds().Min))
	if err != nil {
		return nil, nil, err
	}
	c.box, c.origin = r.Bounds(), originOn(r)
	return c, r, c.refuseDataSettings()
}

// configure returns a config that lacks only its box.
func (a Approximator) configure(dim int) (*config, error) {
	if err := a.validate(); err != nil {
		return nil, err
	}
	c := &config{Approximator: a, dim: dim, kernel: fieldKernel(a.Kernel), origin: origin{known: true}}
	c.Kernel = publicKernel(c.kernel)
	if isNil(a.Centers) {
		c.Centers = nil
	}
	c.Tau = cmp.Or(a.Tau, defaultTau)
	c.Oversampling = cmp.Or(a.Oversampling, defaultOversampling)
	c.Tol = cmp.Or(a.Tol, defaultTol(dim))
	c.MaxMemory = cmp.Or(a.MaxMemory, defaultMaxMemory)
	if a.Scaling != nil {
		c.T = cmp.Or(a.T, paperT)
	}
	c.cutoff = c.kernel.Cutoff(c.Tau)
	return c, c.checkAdaptive()
}

func (a Approximator) validate() error {
	zeroOrFromOne := func(x float64) bool { return x == 0 || x >= 1 && num.Finite(x) }
	for _, s := range []struct {
		name  string
		value any
		ok    bool
		want  string
	}{
		{"N", a.N, a.N >= 0, "positive"},
		{"T", a.T, zeroOrFromOne(a.T), "finite and at least 1"},
		{"Tau", a.Tau, a.Tau == 0 || a.Tau >= 1e-30 && a.Tau < 1, "at least 1e-30 and under 1"},
		{"Oversampling", a.Oversampling, zeroOrFromOne(a.Oversampling), "finite and at least 1"},
		{"Solver", a.Solver, a.Solver >= Auto && a.Solver <= Adaptive, "TSVD, DampedQR or Adaptive"},
		{"Tol", a.Tol, a.Tol >= 0 && a.Tol < 1, "between 0 and 1"},
		{"PeakWidth", a.PeakWidth, a.PeakWidth >= 0 && a.PeakWidth <= 1, "between 0 and 1"},
		{"Smoothing", a.Smoothing, a.Smoothing >= 0 && num.Finite(a.Smoothing), "finite and positive"},
		{"MaxMemory", a.MaxMemory, a.MaxMemory >= 0, "positive"},
		{"Workers", a.Workers, a.Workers >= 0, "positive"},
	} {
		if !s.ok {
			return errs.Errorf(ErrInvalid, "%s is %v; it must be %s, or 0 for the default", s.name, s.value, s.want)
		}
	}
	return nil
}

// newModel returns the model scale·f of the config's domain or data.
func (c *config) newModel(f field.Field, scale float64) *Model {
	m := newModel(c.box, f, scale, c.Workers)
	m.origin = c.origin
	return m
}

// defaultMaxMemory is 4 GiB where int has 64 bits and 1 GiB where it has 32.
const defaultMaxMemory int64 = 1 << (30 + 2*(math.MaxInt>>62))

// flopsPerByte ties the dearest fit that a search will try to MaxMemory: by
// default 2e13 operations, a few minutes on two cores.
const flopsPerByte = 5000

// A budget is what one call may use, and how far it has come. It belongs to
// the calling goroutine.
//
// Results must not depend on the number of workers. So work is accepted or
// refused by what one worker would need, and then gets as many as there is room for.
type budget struct {
	memory   float64 // the most bytes
	held     float64 // bytes in use until the call ends, which afford counts in
	maxFlops float64 // the most operations in one fit of a search
	workers  int
	// hasFallback is set if cells follow a lattice search that gives up. The
	// search then does so as soon as it is sure, with no care for its best model.
	hasFallback bool

	report func(Progress) // may be nil
	status Progress       // as last reported
}

func (c *config) newBudget() *budget {
	return &budget{
		memory:   min(float64(c.MaxMemory), math.MaxInt/2, 1<<44), // beyond those, make would panic
		maxFlops: flopsPerByte * float64(max(c.MaxMemory, defaultMaxMemory)),
		workers:  par.Workers(c.Workers),
		report:   c.Progress,
		status:   Progress{Error: math.Inf(1)},
	}
}

// afford returns ErrTooLarge if there is no room for the work described.
// Sizes are floats until they have passed here, so that they cannot overflow.
func (b *budget) afford(bytes float64, what string) error {
	if b.held+bytes <= b.memory {
		return nil
	}
	return errs.Errorf(ErrTooLarge,
		"%s needs about %s, and MaxMemory allows %s: lower N, T, Oversampling or the dimension, or raise MaxMemory",
		what, errs.Bytes(b.held+bytes), errs.Bytes(b.memory))
}

// workersFor returns how many workers have room, at least 1, if the work takes
// so many bytes with one and so many more with each other.
func (b *budget) workersFor(bytes, each float64) int {
	spare := b.memory - b.held - bytes
	if spare >= each*float64(b.workers-1) {
		return b.workers
	}
	return 1 + int(max(spare, 0)/max(each, 1))
}

// progress reports a stage.
func (b *budget) progress(stage string, fraction float64) {
	if b.report != nil {
		b.status.Stage, b.status.Fraction = stage, fraction
		b.report(b.status)
	}
}
