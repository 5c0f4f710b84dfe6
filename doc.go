// Package rbf approximates functions, fits measured data and solves elliptic
// PDEs with radial basis functions, on domains of any shape, without a mesh
// and without parameters to tune.
//
//	m, err := rbf.Approximate(math.Exp, 0, 1)                          // a function of one variable
//	m, err := rbf.Approximator{}.Fit(ctx, domain, f)                   // a function on a shape
//	m, err := rbf.Approximator{}.FitData(ctx, points, values, nil)     // measurements
//	m, err := rbf.Approximator{}.Solve(ctx, rbf.Poisson(domain, f, g)) // a PDE
//
// Each returns a [Model], which has values, derivatives and integrals, can be
// saved, and fits the interfaces of gonum's optimize, interp and quad. A
// [Domain] is an [Interval], [Box], [Ball], [Polygon], [Curve] or [LevelSet],
// a [Union], [Intersection] or [Difference] of those, or a type of your own.
//
// # Accuracy
//
// Fit and Solve refine until the error, measured at points that are not
// samples, is under a tolerance relative to the largest value: by default
// 1e-12 in 1-D, 1e-10 in 2-D and 1e-6 above. Only smooth functions get there.
// For a kink, a jump, noise or a singular corner they return their best model
// together with [ErrNotConverged], whose message says what would help. Either
// way, [Report].Error is the estimate. Like any method that samples, they can
// miss a peak narrower than about 1/10,000 of an interval, 1/500 of a square
// or 1/40 of a cube.
//
// FitData chooses its smoothing from the data, and reports a cross-validated
// error and the noise that it found.
//
// # The method
//
// A model is a sum Σ λₙ·φ(ε‖x − ξₙ‖) of Gaussians φ. Their centers ξₙ form a
// lattice of spacing T/N that reaches beyond the domain. The coefficients λₙ
// fit twice as many samples by least squares, regularized at a threshold τ
// near rounding. With ε = c·N and the c of [OptimalC], the system is as
// ill-conditioned as τ allows, yet its solution is accurate to about τ. See
// Adcock, Huybrechs and Piret, "Stable and accurate least squares radial basis
// function approximations on bounded domains", arXiv:2211.12598. The fields of
// [Approximator] set each of these by hand.
//
// # Costs
//
// For n Gaussians, a fit takes time O(n) in 1-D, and on a 2-D domain O(n²) up
// to 6,000 centers and O(n) beyond. On a box in d dimensions it takes
// O(n^(1+1/d)). A 2-D PDE takes O(n²). Other 3-D domains and the other kernels
// take O(n³), which limits them to some 10,000 centers. Evaluating Gaussians
// takes the same time for any n, and the other kernels O(n). FitData with
// N = 0 takes time and memory about linear in the data. To fit many
// functions at the same points, make a [Plan] or [ProblemPlan].
//
// Memory is estimated before it is allocated, and work beyond
// [Approximator].MaxMemory is refused with [ErrTooLarge].
//
// # Concurrency
//
// Approximators, Models and plans are safe for concurrent use. Fits use all
// processors unless [Approximator].Workers says otherwise, and give the same
// bits with any number; different processors may differ in rounding. Your
// functions are called on the calling goroutine, except a [Kernel] of your own,
// whose panics are passed back to it.
//
// A cancelled context ends a call within about 100 ms, or once the system has
// supplied a very large array. The exception is the SVD of the [TSVD] solver,
// which gonum cannot interrupt.
package rbf
