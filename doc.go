// Package rbf approximates functions, fits measured data and solves elliptic
// PDEs with radial basis functions, on domains of any shape, without a mesh
// and without parameters to tune.
//
//	m, err := rbf.Approximate(math.Exp, 0, 1)            // a function of one variable
//	m, err := rbf.Fit(ctx, domain, f)                    // a function on a shape
//	m, err := rbf.Solve(ctx, rbf.Poisson(domain, f, g))  // a PDE
//	m, err := rbf.Interpolate(ctx, x, y)                 // exact values at points
//	m, err := rbf.Approximator{}.FitData(ctx, x, y, nil) // noisy measurements
//
// [Spline] takes points to values by one global thin-plate spline. It suits
// warping an image, morphing a mesh and rebuilding a surface, where values are
// wanted far from the points. Its result is a [Map], whose components are Models.
//
// Use an [Approximator] to set a tolerance or a memory limit, to follow
// progress, or for eigenvalues and nonlinear equations. With Solver set to
// [Adaptive], its Fit and Solve are the functions above.
//
// A [Model] has values, derivatives, integrals, roots and extremes, can be
// saved, and fits the interfaces of gonum's optimize, interp and quad.
// [NewGrid] hands it to gonum/plot.
//
// A [Domain] is an [Interval], [Box], [Ball], [Polygon], [Curve] or [LevelSet],
// a [Union], [Intersection] or [Difference] of those, or a type of your own.
// A [Problem] is made by [Poisson], [Helmholtz], [ConvectionDiffusion] or
// [Diffusion], or from an [Operator] of your own.
//
// # Accuracy
//
// Functions and PDEs are refined until the error, measured at points that are
// not samples, is under a tolerance relative to the largest value: by default
// 1e-12 in 1-D, 1e-10 in 2-D and 1e-6 above. A nil error means that the true
// error is within ten times that, with two exceptions:
//
//   - Close around corners, jumps and other singular points, which are found
//     without hints; see [Model.Singularities].
//   - At a lone peak so narrow that no sample touches it; see
//     Approximator.PeakWidth.
//
// What is out of reach, such as noise or a kink along a curve, gives the best
// model together with [ErrNotConverged], whose message says what would help.
// Either way, Report.Error is the estimate.
//
// A model of data has error bars instead: see [Model.StdDev].
//
// # The method
//
// A fit is a sum Σ λₙ·φ(ε‖x − ξₙ‖) of Gaussians φ. Their centers ξₙ form a
// lattice of spacing T/N that reaches beyond the domain. The coefficients λₙ
// fit more samples than there are centers, by least squares regularized at a
// threshold τ near rounding. With ε = c·N and the c of [OptimalC], the system
// is as ill-conditioned as τ allows, yet its solution is accurate to about τ.
// See Adcock, Huybrechs and Piret, "Stable and accurate least squares radial
// basis function approximations on bounded domains", arXiv:2211.12598. The
// fields of [Approximator] set each of these by hand.
//
// One lattice has one spacing, and most real problems need many. So [Adaptive]
// cuts the domain into cells, each with a small lattice of its own, and makes
// them small where there is detail. The default solver, [Auto], tries one
// lattice first, and turns to cells if that does not converge. Cells take up
// to three dimensions.
//
// # Costs
//
// In cells, a function takes time in proportion to their number n, and a PDE
// in 2-D at most about n^1.5. A corner adds a few functions to the cells near it.
// Scattered data takes time and memory about linear in its size. Evaluating a
// model takes about the same time whatever its size: one in cells builds tables
// of short polynomials as it is used, and is quicker to call than most functions.
//
// One lattice of n Gaussians takes O(n) in 1-D, O(n²) on a 2-D domain, and
// O(n^(1+1/d)) for a function on a box in d dimensions. Other 3-D domains and
// the other kernels take O(n³), which limits them to some 10,000 centers.
//
// To fit many functions at the same points, or to solve one PDE with many
// right-hand sides, make a [Plan] or [ProblemPlan].
//
// Memory is estimated before it is allocated, and work beyond
// Approximator.MaxMemory is refused with [ErrTooLarge].
//
// # Concurrency
//
// Approximators, Models and plans are safe for concurrent use. Fits use all
// processors unless Approximator.Workers says otherwise, and give the same
// bits with any number; different processors may differ in rounding. Your
// functions are called on the calling goroutine, except a [Kernel] of your
// own, whose panics are passed back to it.
//
// A cancelled context ends a call within about 100 ms, or once the system has
// supplied a very large array. The exception is the SVD of the [TSVD] solver,
// which gonum cannot interrupt. A cancelled call returns no model, but
// [Progress] offers the best so far.
package rbf
